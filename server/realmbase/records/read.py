"""The read path: lists and single records."""

from dataclasses import dataclass

from realmbase.errors import NotFound, RealmbaseError, shown
from realmbase.query.statement import Statement
from realmbase.records.expand import expand, with_links
from realmbase.records.ordering import Position
from realmbase.records.plans import fetch, plan_for
from realmbase.records.record import EVERYTHING, Listing, Record, Selection
from realmbase.records.session import Session
from realmbase.schema.collection import Collection

_ALL_ROWS = Listing()


@dataclass(slots=True)
class Page:
    records: list[Record]
    total: int | None
    next_cursor: str | None


def list_records(
    session: Session,
    collection: Collection,
    listing: Listing = _ALL_ROWS,
    selection: Selection = EVERYTHING,
    *,
    limit: int,
    offset: int = 0,
    cursor: str | None = None,
    count: bool = False,
) -> Page:
    session.require_grant(collection, "list")
    plan = plan_for(session, collection, ("list",), listing, with_links(collection, selection), scanned=True)
    start = plan.order.position(cursor) if cursor else Position(None, offset)
    # One row more than the page tells whether there is another page.
    params = plan.params(session, limit=limit + 1, offset=start.offset)
    tail = f" ORDER BY {plan.order.sql} LIMIT :limit OFFSET :offset"
    if start.values is None:
        rows = plan.run(session, plan.page + tail, params)
    else:
        params |= {f"k{number}": value for number, value in enumerate(start.values)}
        params |= {"limit": min(limit + 1 + start.offset, 2**62), "offset": 0}
        rows = []
        for condition in plan.order.after(start.values):
            if len(rows) < params["limit"]:
                rows += plan.run(session, f"{plan.page} AND {condition}{tail}", params)
        rows = rows[start.offset :]
    next_cursor = None
    if len(rows) > limit:
        del rows[limit:]
        if rows:
            next_cursor = plan.order.cursor(
                rows[-1][plan.projection.width :], start._replace(offset=start.offset + limit)
            )
    total = None
    if count and start.values is None and next_cursor is None and limit and (rows or not start.offset):
        total = start.offset + len(rows)
    elif count:
        total = plan.run(session, f"SELECT count(*) FROM {plan.source} WHERE {plan.where}", params)[0][0]
    records = plan.projection.records(rows)
    expand(session, plan, collection, records, selection)
    return Page(records, total, next_cursor)


def count_records(session: Session, collection: Collection, listing: Listing = _ALL_ROWS) -> int:
    return list_records(session, collection, listing, Selection(()), limit=0, count=True).total or 0


def find_record(
    session: Session, collection: Collection, record_id: str, selection: Selection = EVERYTHING
) -> Record | None:
    """The record, if it exists and the caller may get it."""
    if not session.catalog.grants.held(session.caller, collection, "get"):
        return None
    plan = plan_for(session, collection, ("get",), _ALL_ROWS, with_links(collection, selection))
    select = f"SELECT {plan.projection.sql} FROM {plan.source} WHERE t.id = :id LIMIT 1"
    records = plan.projection.records(plan.run(session, select, plan.params(session, id=record_id)))
    expand(session, plan, collection, records, selection)
    return records[0] if records else None


def get_record(
    session: Session, collection: Collection, record_id: str, selection: Selection = EVERYTHING
) -> Record:
    record = find_record(session, collection, record_id, selection)
    if record is not None:
        return record
    session.require_grant(collection, "get")
    statement = Statement()
    statement.reads_view = collection.kind == "view"
    if fetch(
        session, statement, f"SELECT 1 FROM {collection.table} WHERE id = :id LIMIT 1", {"id": record_id}
    ):
        raise session.caller.refusal("get this record")
    raise no_such_record(collection, record_id)


def no_such_record(collection: Collection, record_id: str) -> RealmbaseError:
    return NotFound(f"There is no record {shown(record_id)} in {collection.id}.")
