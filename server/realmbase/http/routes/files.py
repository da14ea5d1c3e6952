"""Files."""

from typing import Any
from urllib.parse import quote

from realmbase import wire
from realmbase.files import access, ledger
from realmbase.http import downloads, params, uploads
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records.attachments import File

routes = Routes(f"{APP}/files")


class _LinkBody(wire.Shape, frozen=True):
    expires_in: int | None = None


async def _file(call: Call) -> File:
    file_id, signature = call.params["id"], call.query("signature")
    if signature:
        return await call.read(lambda session: access.linked(session, file_id, signature))
    return await call.read(lambda session: access.readable(session, file_id))


@routes.on("GET", "", Who.ADMIN)
async def list_files(call: Call) -> Any:
    """List an app's files, oldest first."""
    paging = params.paging(call)
    return paging.reply(*await call.read(lambda s: ledger.page(s, paging.per_page, paging.offset)))


@routes.on("POST", "", Who.GRANTED)
async def upload_file(call: Call) -> Reply:
    """Upload a file: as the body, named by `X-Filename`, or in a multipart form."""
    return Reply((await uploads.upload(call)).describe(), 201)


@routes.on("GET", "/:id", Who.GRANTED)
async def get_file(call: Call) -> Any:
    """Get a file's bytes, a range of them, or with `thumb=WxH` a thumbnail."""
    return await downloads.send_file(call, await _file(call))


@routes.on("GET", "/:id/meta", Who.GRANTED)
async def describe_file(call: Call) -> Any:
    """Get a file's name, type and size."""
    return (await _file(call)).describe()


@routes.on("POST", "/:id/link", Who.GRANTED)
async def link_to_file(call: Call) -> Any:
    """Make an expiring URL that gives the file to whoever has it."""
    file_id, body = call.params["id"], wire.convert(await call.json(optional=True), _LinkBody)
    signature, expires_at = await call.read(lambda session: access.sign(session, file_id, body.expires_in))
    root = quote(call.scope.get("root_path", "").rstrip("/"))
    path = f"{root}/api/realms/{call.app.realm_id}/apps/{call.app.entry.id}/files/{file_id}"
    return {"url": f"{path}?signature={signature}", "expires_at": expires_at}


@routes.on("DELETE", "/:id", Who.GRANTED)
async def delete_file(call: Call) -> Reply:
    """Delete a file, taking it out of the records that hold it."""
    await call.write(lambda session: ledger.delete(session, call.params["id"]))
    return no_content()
