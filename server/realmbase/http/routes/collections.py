"""Collections with their access rules and role matrix."""

from typing import Any

from realmbase import wire
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import access_design, design

routes = Routes(f"{APP}/collections")


class _Body(wire.Shape, frozen=True):
    schema: dict[str, Any]


@routes.on("GET", "", Who.ADMIN)
async def list_collections(call: Call) -> Any:
    """List collections, oldest first. `system=true` adds those that Realmbase keeps access control in."""
    paging, hidden = params.paging(call), () if params.flag(call, "system") else ("daas_", "__")
    found = await call.read(
        lambda session: [c for c in session.catalog.schema if not c.id.startswith(hidden)]
    )
    shown = found[paging.offset : paging.offset + paging.per_page]
    return paging.reply(
        [{"id": collection.id, "schema": collection.describe()} for collection in shown], len(found)
    )


@routes.on("POST", "", Who.ADMIN)
async def create_collection(call: Call) -> Reply:
    """Create a collection."""
    body = wire.convert(await call.json(), _Body)
    collection = await call.write(lambda session: design.create_collection(session, body.schema))
    return Reply({"schema": collection.describe()}, 201)


@routes.on("GET", "/:collection", Who.ADMIN)
async def get_collection(call: Call) -> Any:
    """Get a collection's schema."""
    return {
        "schema": (await call.read(lambda session: session.collection(call.params["collection"]))).describe()
    }


@routes.on("PATCH", "/:collection", Who.ADMIN)
async def alter_collection(call: Call) -> Any:
    """Change a collection. `fields` is the whole list; dropping one needs `confirm=drop`."""
    name, body = call.params["collection"], wire.convert(await call.json(), _Body)
    confirmed = call.query("confirm") == "drop"
    collection = await call.write(
        lambda s: design.alter_collection(s, name, body.schema, confirmed=confirmed)
    )
    return {"schema": collection.describe()}


@routes.on("DELETE", "/:collection", Who.ADMIN)
async def delete_collection(call: Call) -> Reply:
    """Delete a collection with its records and rules."""
    await call.write(lambda session: design.delete_collection(session, call.params["collection"]))
    return no_content()


@routes.on("GET", "/:collection/access_rules", Who.ADMIN)
async def list_rules(call: Call) -> Any:
    """The rule of each of the five actions."""
    rules = await call.read(lambda session: access_design.rules_of(session, call.params["collection"]))
    return params.Paging(1, 30).reply([rule.describe() for rule in rules], len(rules))


@routes.on("PUT", "/:collection/access_rules/:action", Who.ADMIN)
async def set_rule(call: Call) -> Any:
    """Set the rule of one action."""
    name, action, body = call.params["collection"], call.params["action"], await call.json()
    return (await call.write(lambda session: access_design.set_rule(session, name, action, body))).describe()


@routes.on("DELETE", "/:collection/access_rules/:action", Who.ADMIN)
async def clear_rule(call: Call) -> Reply:
    """Leave an action to admins again."""
    name, action = call.params["collection"], call.params["action"]
    await call.write(lambda session: access_design.set_rule(session, name, action, {"template": "admin"}))
    return no_content()


@routes.on("GET", "/:collection/permissions", Who.ADMIN)
async def get_matrix(call: Call) -> Any:
    """The role matrix."""
    return await call.read(lambda session: access_design.matrix_of(session, call.params["collection"]))


@routes.on("PUT", "/:collection/permissions", Who.ADMIN)
async def set_matrix(call: Call) -> Any:
    """Replace the role matrix."""
    body = await call.json()
    return await call.write(
        lambda session: access_design.set_matrix(session, call.params["collection"], body)
    )
