"""The Items API, and the short paths of the system collections."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from realmbase import wire
from realmbase.errors import Forbidden
from realmbase.http import directus
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Handler, Routes, Who
from realmbase.items import own, reading, writing
from realmbase.items.nested import Writer
from realmbase.records import write
from realmbase.records.session import Session
from realmbase.schema.builtin import POLICIES, ROLES
from realmbase.schema.collection import Collection

routes = Routes(APP, error_body=directus.error_body, token_in_cookie=True)

#: `APP/roles` serves `daas_roles`, and so on.
_SHORT_PATHS = ("users", "roles", "policies", "permissions", "access", "user_roles")
_READ: dict[str, Any] = {"error_body": directus.read_error_body}


class _Search(wire.Shape, frozen=True):
    query: dict[str, Any] | None = None
    keys: list[str] | None = None


def _on_items(methods: str, suffix: str = "", **options: Any) -> Callable[[Handler], Handler]:
    def add(handler: Handler) -> Handler:
        for path in ("items/:collection", *_SHORT_PATHS):
            routes.on(methods, f"/{path}{suffix}", Who.SIGNED_IN, **options)(handler)
        return handler

    return add


def _collection(call: Call, session: Session) -> Collection:
    if "collection" in call.params:
        return session.collection(call.params["collection"])
    return session.collection(f"daas_{call.route.path.removeprefix(APP).split('/')[1]}")


@_on_items("GET", **_READ)
async def list_items(call: Call) -> Any:
    """List or aggregate the items that the caller may read."""
    query = directus.query_of(call)
    return await call.read(lambda session: reading.list_items(session, _collection(call, session), query))


@_on_items("SEARCH", **_READ)
async def search_items(call: Call) -> Any:
    """List or aggregate items, with the query in the body."""
    body = wire.convert(await call.json(optional=True), _Search)
    query = directus.query_of(call, body.query)
    if body.keys is not None:
        filters = (*query.listing.filters, wire.to_text({"id": {"_in": body.keys}}))
        limit = len(body.keys) if query.limit is None else query.limit
        query = replace(query, listing=replace(query.listing, filters=filters), limit=limit)
    return await call.read(lambda session: reading.list_items(session, _collection(call, session), query))


@_on_items("GET", "/:id", **_READ)
async def get_item(call: Call) -> Any:
    """Get one item."""
    query, key = directus.query_of(call), call.params["id"]
    return {"data": await call.read(lambda s: reading.get_item(s, _collection(call, s), key, query))}


@_on_items("POST")
async def create_items(call: Call) -> Any:
    """Create an item, or a list of them, with any related items."""
    query, body = directus.query_of(call), await call.json()

    def job(session: Session) -> Any:
        collection = _collection(call, session)
        if isinstance(body, list):
            return reading.written(session, collection, writing.create_many(session, collection, body), query)
        return reading.written(session, collection, [Writer(session).create(collection, body)], query)[0]

    return {"data": await call.write(job)}


@_on_items("PATCH")
async def update_items(call: Call) -> Any:
    """Update a list of items, or give the same values to those that keys or a query choose."""
    query, body = directus.query_of(call), await call.json()

    def job(session: Session) -> Any:
        collection = _collection(call, session)
        return reading.written(session, collection, writing.update_many(session, collection, body), query)

    return {"data": await call.write(job)}


@_on_items("PATCH", "/:id")
async def update_item(call: Call) -> Any:
    """Change the fields that are sent, and any related items."""
    query, body, key = directus.query_of(call), await call.json(), call.params["id"]

    def job(session: Session) -> Any:
        collection = _collection(call, session)
        Writer(session).update(collection, key, body, call.header("if-match"))
        return reading.written(session, collection, [key], query)[0]

    return {"data": await call.write(job)}


@_on_items("DELETE")
async def delete_items(call: Call) -> Reply:
    """Delete the items that keys or a query choose."""
    body = await call.json(optional=True)
    await call.write(lambda session: writing.delete_many(session, _collection(call, session), body))
    return no_content()


@_on_items("DELETE", "/:id")
async def delete_item(call: Call) -> Reply:
    """Delete one item."""
    key, if_match = call.params["id"], call.header("if-match")
    await call.write(lambda session: write.delete(session, _collection(call, session), key, if_match))
    return no_content()


@routes.on("GET", "/users/me", Who.SIGNED_IN, **_READ)
async def own_account(call: Call) -> Any:
    """The caller's own account."""
    query = directus.query_of(call)
    return {"data": await call.read(lambda session: own.account(session, query))}


@routes.on("PATCH", "/users/me", Who.SIGNED_IN)
async def change_own_account(call: Call) -> Any:
    """Change the caller's own account, under an `update` grant."""
    query, body = directus.query_of(call), await call.json()

    def job(session: Session) -> Any:
        caller = session.caller
        if not caller.collection:
            raise Forbidden("This admin has no account in the app. Change it under /admins.")
        Writer(session).update(
            session.collection(caller.collection), caller.id, body, call.header("if-match")
        )
        return own.account(session, query)

    return {"data": await call.write(job)}


@routes.on("GET", "/roles/me", Who.SIGNED_IN, **_READ)
async def own_roles(call: Call) -> Any:
    """The caller's roles, inherited ones included."""
    query = directus.query_of(call)
    return {"data": await call.read(lambda session: own.held(session, ROLES, session.caller.roles, query))}


@routes.on("GET", "/policies/me", Who.SIGNED_IN, **_READ)
async def own_policies(call: Call) -> Any:
    """The policies that the caller holds: their own, their roles' and the public ones."""
    query = directus.query_of(call)
    return {"data": await call.read(lambda s: own.held(s, POLICIES, s.caller.policies, query))}


@routes.on("GET", "/policies/me/globals", Who.SIGNED_IN)
async def own_flags(call: Call) -> Any:
    """The three flags, over all of the caller's policies."""
    caller = await call.read(lambda session: session.caller)
    flags = {"app_access": caller.app_access or caller.is_admin, "delegate_access": caller.delegate_access}
    return {"data": {"admin_access": caller.is_admin, **flags}}


@routes.on("GET", "/permissions/me", Who.SIGNED_IN)
async def own_permissions(call: Call) -> Any:
    """What the caller may do in each collection, from grants of every source."""
    return {"data": await call.read(own.permissions)}
