"""What the server, a realm or an app uses, beside its quotas."""

import time
from typing import Any

from realmbase.errors import Invalid
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, REALM, Routes, Who
from realmbase.records.size import stored_bytes
from realmbase.storage.connection import Connection
from realmbase.tenancy import entries, meters

routes = Routes()


@routes.on("GET", "/api/usage", Who.MASTER)
@routes.on("GET", f"{REALM}/usage", Who.REALM_ADMIN)
@routes.on("GET", f"{APP}/usage", Who.ADMIN)
async def get_usage(call: Call) -> Any:
    """Storage, subscribers and quotas, with the requests of each of the last `hours`."""
    hours, registry = params.whole_number(call, "hours", 24), call.registry
    if hours > meters.KEPT_DAYS * 24:
        raise Invalid.of({"hours": f"must be at most {meters.KEPT_DAYS * 24}; older counts are not kept"})
    usage = registry.shared.usage
    await usage.report()
    realm = meters.SERVER if registry.is_server else registry.database.key
    app = call.app.database.key if "app" in call.params else ""
    found: dict[str, Any]
    if app:
        found = {"storage_bytes": await call.read(lambda session: stored_bytes(session.conn))}
    else:
        size = await (usage.realm_bytes(registry) if realm else usage.database.read(meters.server_bytes))
        found = {"storage_bytes": size, f"{registry.holds}s": await registry.read(entries.count)}

    def counts(conn: Connection) -> dict[str, Any]:
        now = time.time()
        history = meters.history(conn, app or realm, now, hours)
        return {
            "subscribers": meters.streams(conn, now, realm, app),
            "requests": sum(hour["requests"] for hour in history),
            "history": history,
            **({} if app else meters.leaders(conn, realm, now)),
        }

    quotas = {k.removeprefix("quota."): v or None for k, v in call.settings.items() if k.startswith("quota.")}
    return {**found, "quotas": quotas, **await usage.database.read(counts)}
