"""The Objects API."""

from collections.abc import Callable
from typing import Any, TypeVar

from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import objects, write
from realmbase.records.objects import Table
from realmbase.records.record import Record
from realmbase.records.session import Session

T = TypeVar("T")
Written = Record | dict[str, str]

routes = Routes(f"{APP}/objects/:table")


def _in_table(call: Call, job: Callable[[Session, Table], T]) -> Callable[[Session], T]:
    return lambda session: job(session, objects.table_named(session, call.params["table"]))


def _reply(record: Written, status: int = 200) -> Reply:
    shown = objects.rendered(record)
    version = shown.get("updated_at")
    return Reply(shown, status, [(b"etag", f'"{version}"'.encode())] if version else ())


@routes.on("GET", "", Who.SIGNED_IN)
async def list_objects(call: Call) -> Any:
    """List the objects of a table that the caller may read."""
    paging, listing, selection = params.paging(call), params.listing(call), params.selection(call)
    wanted = {
        "limit": paging.per_page,
        "offset": paging.offset,
        "cursor": call.query("cursor"),
        "count": not params.flag(call, "skip_total"),
    }
    page = await call.read(
        _in_table(call, lambda s, table: objects.list_objects(s, table, listing, selection, **wanted))
    )
    items = [objects.rendered(record) for record in page.records]
    return {**paging.reply(items, page.total), "next_cursor": page.next_cursor}


@routes.on("POST", "", Who.SIGNED_IN)
async def create_object(call: Call) -> Reply:
    """Create an object."""
    sent, selection = await call.json(), params.selection(call)

    def job(session: Session, table: Table) -> Written:
        return write.reply(session, table.collection, objects.create(session, table, sent), selection)

    return _reply(await call.write_record(_in_table(call, job)), 201)


@routes.on("PATCH", "", Who.SIGNED_IN)
async def update_objects(call: Call) -> Any:
    """Merge a change into every object that matches a filter."""
    sent, listing = await call.json(), params.listing(call)
    job = _in_table(call, lambda session, table: objects.patch_matching(session, table, listing, sent))
    return {"affected": await call.write(job)}


@routes.on("DELETE", "", Who.SIGNED_IN)
async def delete_objects(call: Call) -> Any:
    """Delete every object that matches a filter."""
    listing = params.listing(call)
    job = _in_table(call, lambda session, table: objects.delete_matching(session, table, listing))
    return {"affected": await call.write(job)}


@routes.on("GET", "/:id", Who.SIGNED_IN)
async def get_object(call: Call) -> Reply:
    """Get one object."""
    selection = params.selection(call)
    job = _in_table(call, lambda session, table: objects.get(session, table, call.params["id"], selection))
    return _reply(await call.read(job))


@routes.on("PUT", "/:id", Who.SIGNED_IN)
async def put_object(call: Call) -> Reply:
    """Create an object, or replace its data."""
    sent, selection, object_id = await call.json(), params.selection(call), call.params["id"]

    def job(session: Session, table: Table) -> tuple[Written, int]:
        is_new = objects.put(session, table, object_id, sent, call.header("if-match"))
        return write.reply(session, table.collection, object_id, selection), 201 if is_new else 200

    return _reply(*await call.write_record(_in_table(call, job)))


@routes.on("PATCH", "/:id", Who.SIGNED_IN)
async def update_object(call: Call) -> Reply:
    """Merge a change into an object's data, and set the lists that are sent."""
    sent, selection, object_id = await call.json(), params.selection(call), call.params["id"]

    def job(session: Session, table: Table) -> Written:
        objects.patch(session, table, object_id, sent, call.header("if-match"))
        return write.reply(session, table.collection, object_id, selection)

    return _reply(await call.write_record(_in_table(call, job)))


@routes.on("DELETE", "/:id", Who.SIGNED_IN)
async def delete_object(call: Call) -> Reply:
    """Delete an object."""
    object_id, if_match = call.params["id"], call.header("if-match")
    await call.write_record(_in_table(call, lambda s, table: objects.delete(s, table, object_id, if_match)))
    return no_content()
