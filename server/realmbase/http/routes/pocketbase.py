"""Moving in from PocketBase."""

import asyncio
from functools import partial

from realmbase.http.call import Call
from realmbase.http.replies import Reply
from realmbase.http.routing import REALM, Routes, Who
from realmbase.lanes import Lanes
from realmbase.tenancy import entries
from realmbase.transfer.spooling import spool

routes = Routes()

_BUSY = "Other imports from PocketBase are running. Try again when they are done."
_in_realm = Lanes(1, 0, _BUSY)
#: Each keeps a thread busy.
_in_worker = Lanes(2, 8, _BUSY)


@routes.on("POST", f"{REALM}/apps/:id/import-pocketbase", Who.REALM_ADMIN)
async def import_pocketbase(call: Call) -> Reply:
    """Create an app from the PocketBase backup (a zip file) in the body. `name` names it."""
    from realmbase.transfer.pocketbase import importing, source

    realm, new = call.registry, {"id": call.params["id"], "name": call.query("name")}
    entries.new(new)  # a bad id is refused before the upload, not after
    async with _in_realm.turn(realm.database.key):
        file = realm.shared.scratch.file()
        try:
            await spool(call.stream(call.settings["limits.upload_bytes"], "limits.upload_bytes"), file)
            opening = partial(source.backup, file, most_bytes=call.settings["limits.import_unpacked_bytes"])
            async with _in_worker.turn(None):
                return Reply(await importing.import_app(realm, call.actor, new, opening, limited=True), 201)
        finally:
            await asyncio.to_thread(file.close)
