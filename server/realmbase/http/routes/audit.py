"""The audit logs of the server, a realm and an app."""

from typing import Any

from realmbase import audit
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, REALM, Routes, Who
from realmbase.storage.connection import Connection

routes = Routes()


@routes.on("GET", "/api/audit", Who.MASTER)
@routes.on("GET", f"{REALM}/audit", Who.REALM_ADMIN)
@routes.on("GET", f"{APP}/audit", Who.ADMIN)
async def list_entries(call: Call) -> Any:
    """This level's own entries, newest first. `actor`, `performed_by`, `action` and `target` narrow them."""
    paging = params.paging(call)
    wanted = {key: value for key in audit.KEYS if (value := call.query(key))}

    def job(conn: Connection) -> Any:
        return paging.reply(*audit.page(conn, call.settings, wanted, paging.per_page, paging.offset))

    return await (
        call.read(lambda session: job(session.conn)) if "app" in call.params else call.registry.read(job)
    )
