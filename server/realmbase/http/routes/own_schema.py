"""The schema as far as one caller may know it, from which a client can build grids and forms."""

from typing import Any

from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who
from realmbase.items import own

routes = Routes(APP)


@routes.on("GET", "/schema/me", Who.SIGNED_IN)
async def own_schema(call: Call) -> Any:
    """The collections and fields that the caller may read or write. It needs `app_access`."""
    paging, found = params.paging(call), await call.read(own.collections)
    return paging.reply(found[paging.offset : paging.offset + paging.per_page], len(found))
