"""Backups of the server, a realm and an app."""

from contextlib import AsyncExitStack, aclosing
from typing import Any

from starlette.responses import Response, StreamingResponse

from realmbase.errors import Forbidden, Unavailable, shown
from realmbase.http.call import Call
from realmbase.http.downloads import HeldStream
from realmbase.http.routing import REALM, Routes, Who
from realmbase.lanes import Lanes
from realmbase.ops import backup, restore
from realmbase.ops.scope import Scope
from realmbase.settings import Settings
from realmbase.storage.tables import load_settings

routes = Routes()

#: Not `:app`, which would open the app, and let in its own users: a backup holds the app's secrets,
#: and a restore has to work when the database does not.
_AN_APP = f"{REALM}/apps/:id"

_each_realm = Lanes(2, 4, "Too many backups and restores of this realm are under way. Try again.")


async def _scope(call: Call) -> Scope:
    if app_id := call.params.get("id"):
        if call.admin is None or not call.admin.reaches(app_id):
            raise Forbidden(f"You are not an admin of the app {shown(app_id)}.")
        await call.registry.read(lambda conn: call.registry.get(conn, app_id))
    return Scope(call.params.get("realm", ""), app_id or "")


@routes.on("GET", "/api/backup", Who.MASTER)
@routes.on("GET", f"{REALM}/backup", Who.REALM_ADMIN)
@routes.on("GET", f"{_AN_APP}/backup", Who.ADMIN)
async def download_backup(call: Call) -> Response:
    """Stream a backup, files included, as a `.tar.gz`."""
    scope, registry = await _scope(call), call.registry
    headers = {
        "content-type": "application/gzip",
        "content-disposition": f'attachment; filename="{backup.file_name(scope)}"',
        "cache-control": "no-store",
    }
    if call.facts.method == "HEAD":
        return StreamingResponse(iter(()), headers=headers)
    async with AsyncExitStack() as held:
        await held.enter_async_context(_each_realm.turn(scope.realm))
        pieces = await held.enter_async_context(aclosing(backup.archive(call.services.server, scope)))
        first = await anext(pieces)  # so that what fails at the start is still a proper refusal
        target = scope.ids[-1] if scope.ids else "server"
        await registry.write(lambda conn: registry.audit(conn, call.actor, f"{scope.level}.backup", target))
        return HeldStream(first, pieces, headers, held.pop_all())


async def _fixed_quotas(call: Call, scope: Scope) -> Settings | None:
    if call.visitor.caller.role == "master_admin":
        return None
    try:
        return await (await scope.database(call.services.server)).read(load_settings)
    except Unavailable:
        if call.visitor.caller.role == "app_admin":
            raise
        return {}  # a damaged app, whose quotas its realm's admin may set anyway


@routes.on("PUT", "/api/backup", Who.MASTER)
@routes.on("PUT", f"{REALM}/backup", Who.REALM_ADMIN)
@routes.on("PUT", f"{_AN_APP}/backup", Who.ADMIN)
async def restore_backup(call: Call) -> Any:
    """Replace everything here with the backup that is the body. A bad one changes nothing."""
    scope, most = await _scope(call), call.settings["backup.restore_bytes"]
    order = restore.Order(scope, call.actor, most_bytes=most, quotas=await _fixed_quotas(call, scope))
    async with _each_realm.turn(scope.realm):
        body = call.stream(most, "backup.restore_bytes")
        return (await restore.from_stream(call.services.server, call.services.agenda, order, body)).describe()
