"""The audit logs of the server, a realm and an app."""

from typing import Any

from realmbase import audit
from realmbase.errors import Invalid
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, REALM, Routes, Who
from realmbase.schema.fields.temporal import DateTimeField
from realmbase.storage.connection import Connection

routes = Routes()

_INSTANT = DateTimeField(name="ts")


def _wanted(call: Call) -> dict[str, str]:
    # Were these ignored, the whole log would pass for the answer to them.
    for name in call.facts.query:
        if name.partition("[")[0] in ("filter", "search", "sort"):
            cure = f"it is newest first, and is narrowed by {', '.join((*audit.KEYS, *audit.TIMES))}"
            raise Invalid.of({name[:130]: f"does not apply to the audit log; {cure}"})
    wanted = {key: value for key in audit.KEYS if (value := call.query(key))}
    for key in audit.TIMES:
        if text := call.query(key):
            try:
                wanted[key] = _INSTANT.parse_item(text)
            except ValueError as problem:
                raise Invalid.of({key: str(problem)}) from None
    return wanted


@routes.on("GET", "/api/audit", Who.MASTER)
@routes.on("GET", f"{REALM}/audit", Who.REALM_ADMIN)
@routes.on("GET", f"{APP}/audit", Who.ADMIN)
async def list_entries(call: Call) -> Any:
    """This level's own entries, newest first. Parameters narrow them by who, what and when."""
    paging, wanted = params.paging(call), _wanted(call)

    def job(conn: Connection) -> Any:
        return paging.reply(*audit.page(conn, call.settings, wanted, paging.per_page, paging.offset))

    return await (
        call.read(lambda session: job(session.conn)) if "app" in call.params else call.registry.read(job)
    )
