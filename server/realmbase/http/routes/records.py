"""The Records API."""

from collections.abc import Callable
from typing import Any, TypeVar

from realmbase.access.grants import Action
from realmbase.http import params, uploads
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import batch, read, write
from realmbase.records.record import Record
from realmbase.records.session import Session

T = TypeVar("T")

routes = Routes(APP)

_RECORDS = "/collections/:collection/records"


def record_reply(record: Record | dict[str, str], status: int = 200) -> Reply:
    version = record.updated_at if isinstance(record, Record) else None
    # A view's `updated_at` is whatever its query yields, and may not be fit for a header.
    fit = isinstance(version, str) and len(version) == 24 and version.isascii() and version.isprintable()
    return Reply(record, status, [(b"etag", f'"{version}"'.encode())] if fit else ())


async def _write_body(call: Call, action: Action, job: Callable[[Session, Any], T]) -> T:
    """Run a write on the field map in the body, which is JSON or a multipart form."""
    if uploads.is_form(call):
        return await uploads.write_form(call, action, job)
    sent = await call.json()
    return await call.write_record(lambda session: job(session, sent))


@routes.on("GET", _RECORDS, Who.GRANTED)
async def list_records(call: Call) -> Any:
    """List the records that the caller may read."""
    paging, listing, selection = params.paging(call), params.listing(call), params.selection(call)
    cursor, count = call.query("cursor"), not params.flag(call, "skip_total")

    def job(session: Session) -> read.Page:
        collection = session.collection(call.params["collection"])
        return read.list_records(
            session,
            collection,
            listing,
            selection,
            limit=paging.per_page,
            offset=paging.offset,
            cursor=cursor,
            count=count,
        )

    page = await call.read(job)
    return {**paging.reply(page.records, page.total), "next_cursor": page.next_cursor}


@routes.on("GET", f"{_RECORDS}/:id", Who.GRANTED)
async def get_record(call: Call) -> Reply:
    """Get one record."""
    name, record_id, selection = call.params["collection"], call.params["id"], params.selection(call)
    return record_reply(
        await call.read(lambda s: read.get_record(s, s.collection(name), record_id, selection))
    )


@routes.on("POST", _RECORDS, Who.GRANTED)
async def create_record(call: Call) -> Reply:
    """Create a record."""
    selection = params.selection(call)

    def job(session: Session, sent: Any) -> Record | dict[str, str]:
        collection = session.collection(call.params["collection"])
        return write.reply(session, collection, write.create(session, collection, sent), selection)

    return record_reply(await _write_body(call, "create", job), 201)


@routes.on("PATCH", f"{_RECORDS}/:id", Who.GRANTED)
async def update_record(call: Call) -> Reply:
    """Change the fields that are sent."""
    selection = params.selection(call)

    def job(session: Session, sent: Any) -> Record | dict[str, str]:
        collection = session.collection(call.params["collection"])
        write.update(session, collection, call.params["id"], sent, call.header("if-match"))
        return write.reply(session, collection, call.params["id"], selection)

    return record_reply(await _write_body(call, "update", job))


@routes.on("DELETE", f"{_RECORDS}/:id", Who.GRANTED)
async def delete_record(call: Call) -> Reply:
    """Delete a record."""
    name, record_id, if_match = call.params["collection"], call.params["id"], call.header("if-match")
    await call.write_record(lambda s: write.delete(s, s.collection(name), record_id, if_match))
    return no_content()


@routes.on("POST", "/batch", Who.GRANTED)
async def run_batch(call: Call) -> Any:
    """Run several writes, all or nothing."""
    body = await call.json()
    return {"results": await call.write(lambda session: batch.run_batch(session, body))}
