"""Realms, apps, and the settings of each level."""

import asyncio
from typing import Any

from realmbase import wire
from realmbase.errors import Forbidden, Invalid, shown
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, REALM, Routes, Who
from realmbase.ops import schedule
from realmbase.settings import SETTINGS, Settings, without_quotas, without_secrets
from realmbase.tenancy import entries
from realmbase.tenancy.registry import Registry
from realmbase.transfer import copying

routes = Routes()

#: Not `:app`, which would open the app: one that is damaged can still be renamed and deleted.
_AN_APP = f"{REALM}/apps/:id"


@routes.on("GET", "/healthz", Who.ANYONE)
async def health(call: Call) -> Any:
    """Whether this worker is up and can read the server's database."""
    await call.registry.read(lambda conn: None)
    return {"status": "ok"}


@routes.on("GET", "/api/realms", Who.MASTER)
@routes.on("GET", f"{REALM}/apps", Who.ADMIN)
async def list_entries(call: Call) -> Any:
    """List realms or apps, oldest first. `search` looks at ids and names."""
    paging, search = params.paging(call), call.query("search") or ""
    only = call.admin.app_ids if call.admin else []
    found, total = await call.registry.read(
        lambda c: entries.page(c, paging.per_page, paging.offset, search, only)
    )
    return paging.reply([entry.describe() for entry in found], total)


@routes.on("POST", "/api/realms", Who.MASTER)
async def create_realm(call: Call) -> Reply:
    """Create a realm."""
    return Reply((await call.services.server.create_realm(call.actor, await call.json())).describe(), 201)


@routes.on("POST", f"{REALM}/apps", Who.REALM_ADMIN)
async def create_app(call: Call) -> Reply:
    """Create an app, or with `from` copy one. `with_data` brings its records, users and files too."""
    server, body = call.services.server, await call.json()
    if isinstance(body, dict) and body.keys() & {"from", "with_data"}:
        entry = await copying.copy_app(server, call.actor, call.params["realm"], body)
    else:
        entry = await server.create_app(call.actor, call.registry, body)
    return Reply(entry.describe(), 201)


def _listed_in(call: Call) -> tuple[Registry, str]:
    """The registry that lists the realm or app of the path, and its id there."""
    if "id" not in call.params:
        assert call.registry.above is not None
        return call.registry.above, call.params["realm"]
    if call.admin is None or not call.admin.reaches(call.params["id"]):
        raise Forbidden(f"You are not an admin of the app {shown(call.params['id'])}.")
    return call.registry, call.params["id"]


@routes.on("GET", REALM, Who.ADMIN)
@routes.on("GET", _AN_APP, Who.ADMIN)
async def get_entry(call: Call) -> Any:
    """Get a realm or an app."""
    registry, entry_id = _listed_in(call)
    return (await registry.read(lambda conn: registry.get(conn, entry_id))).describe()


@routes.on("PATCH", REALM, Who.REALM_ADMIN)
@routes.on("PATCH", _AN_APP, Who.ADMIN)
async def rename_entry(call: Call) -> Any:
    """Change the name of a realm or an app."""
    (registry, entry_id), body = _listed_in(call), await call.json()
    return (await registry.rename(call.actor, entry_id, body)).describe()


@routes.on("DELETE", REALM, Who.MASTER)
@routes.on("DELETE", _AN_APP, Who.REALM_ADMIN)
async def delete_entry(call: Call) -> Reply:
    """Delete a realm or an app with all that is in it."""
    registry, entry_id = _listed_in(call)
    await registry.remove(call.actor, entry_id)
    return no_content()


def _chosen(call: Call, effective: Settings, own: Settings, inherited: Settings) -> Settings:
    effective, own, inherited = map(without_secrets, (effective, own, inherited))
    if params.flag(call, "detail"):
        return {
            key: {"value": value, "own": own.get(key), "inherited": inherited[key]}
            for key, value in effective.items()
        }
    return effective


@routes.on("GET", "/api/settings", Who.MASTER)
@routes.on("GET", f"{REALM}/settings", Who.REALM_ADMIN)
async def get_settings(call: Call) -> Any:
    """The settings in force. `detail=true` adds what is set here and what is inherited."""
    return _chosen(call, call.registry.settings, call.registry.own_settings, call.registry.inherited)


@routes.on("PATCH", "/api/settings", Who.MASTER)
@routes.on("PATCH", f"{REALM}/settings", Who.REALM_ADMIN)
async def change_settings(call: Call) -> Any:
    """Change settings. Null inherits again."""
    registry = call.registry
    changes: Settings = wire.convert(await call.json(), dict[str, Any])
    if call.visitor.caller.role != "master_admin":
        changes = without_quotas(changes, registry.settings, registry.own_settings, "a master admin")
    target = changes.get("backup.target")
    if registry.is_server and target and target != registry.settings["backup.target"]:
        try:
            await asyncio.to_thread(schedule.require_usable, target)
        except Invalid as error:
            raise Invalid.of({"backup.target": error.message}) from None
    return await registry.change_settings(call.actor, changes)


@routes.on("GET", "/api/settings/definitions", Who.MASTER)
@routes.on("GET", f"{REALM}/settings/definitions", Who.REALM_ADMIN)
@routes.on("GET", f"{APP}/settings/definitions", Who.ADMIN)
async def define_settings(call: Call) -> Any:
    """For each setting, the most that a limit may be, the lowest level that sets it, and its sort."""
    return {
        key: {"most": each.most, "down_to": each.down_to, "secret": each.secret, "quota": each.is_quota}
        for key, each in SETTINGS.items()
    }


@routes.on("GET", f"{APP}/settings", Who.ADMIN)
async def get_app_settings(call: Call) -> Any:
    """The settings in force. `detail=true` adds what is set here and what is inherited."""
    return await call.read(
        lambda s: _chosen(call, s.settings, s.catalog.own_settings, call.registry.settings)
    )


@routes.on("PATCH", f"{APP}/settings", Who.ADMIN)
async def change_app_settings(call: Call) -> Any:
    """Change settings. Null inherits again."""
    changes = wire.convert(await call.json(), dict[str, Any])
    return await call.write(lambda session: call.app.change_settings(session, changes))
