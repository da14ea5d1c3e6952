"""Import and export of a collection's records."""

import logging
from collections.abc import AsyncIterator, Callable
from typing import Any

import msgspec
from starlette.responses import Response, StreamingResponse
from starlette.types import Send

from realmbase import wire
from realmbase.errors import Invalid, RealmbaseError
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who
from realmbase.records.session import Session
from realmbase.transfer.tabular import exporting
from realmbase.transfer.tabular.exporting import Export, Piece
from realmbase.transfer.tabular.options import Options

log = logging.getLogger(__name__)

routes = Routes(f"{APP}/collections/:collection")


def _options(call: Call) -> Options:
    """A misspelt option is refused: `dryrun=true` must not import the file."""
    given: dict[str, Any] = {name: call.query(name) for name in call.facts.query}
    for name in given.keys() & {"create", "dry_run", "upsert"}:
        given[name] = given[name] == "" or params.flag(call, name)
    for name in given.keys() & {"columns", "kinds"}:
        given[name] = wire.parse_json(given[name] or "{}", 2, f"The option {name}")
    try:
        return msgspec.convert({name: v for name, v in given.items() if v != ""}, Options, strict=False)
    except msgspec.ValidationError as error:
        raise Invalid(f"An option is wrong: {wire.explain(error, Options)}.") from None


@routes.on("POST", "/import", Who.GRANTED)
async def import_records(call: Call) -> Any:
    """Import the CSV, TSV, JSON, JSON Lines or xlsx file in the body, all or nothing."""
    from realmbase.transfer.tabular.importing import import_file

    body = call.stream(call.settings["limits.upload_bytes"], "limits.upload_bytes")
    name = call.params["collection"]
    return await import_file(call.app, call.visitor, name, body, _options(call), before_write=call.admit)


@routes.on("GET", "/export", Who.GRANTED)
async def export_records(call: Call) -> Response:
    """Download the records that the caller may list, as CSV, JSON or JSON Lines."""

    async def run(job: Callable[[Session], Piece]) -> Piece:
        await call.admit()  # an admin's token is not checked by the job itself
        return await call.read(job)

    export = Export(
        call.params["collection"],
        call.query("format") or "csv",
        params.listing(call),
        params.names(call, "fields"),
        params.flag(call, "bom"),
    )
    pieces = exporting.pieces(run, export)
    first = await anext(pieces)

    async def body() -> AsyncIterator[bytes]:
        if call.facts.method != "HEAD":
            yield first.data
            async for piece in pieces:
                yield piece.data

    headers = {
        "content-type": exporting.MEDIA_TYPES[export.format],
        "content-disposition": f'attachment; filename="{export.collection}.{export.format}"',
        "cache-control": "no-store",
        "x-content-type-options": "nosniff",
    }
    return _Download(body(), headers=headers)


class _Download(StreamingResponse):
    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except RealmbaseError as error:
            # Left unfinished, the connection is closed, and no client takes the part for the whole.
            log.warning("An export was broken off: %s", error.code)
