"""The change log as one caller may see it. Logged images pass through the same grants as stored rows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from realmbase.access.grants import Action
from realmbase.access.sight import CallerSight, FullSight, Rows
from realmbase.errors import Invalid
from realmbase.query.parse import parse_filter
from realmbase.query.routes import Reach
from realmbase.query.values import Subject, columns_of
from realmbase.records.changelog import Side, image_columns
from realmbase.records.plans import fetch
from realmbase.records.record import Projection, Record
from realmbase.records.session import Session
from realmbase.schema.collection import Collection
from realmbase.storage.connection import Connection
from realmbase.storage.tables import quoted

_STRETCH_ENTRIES = 256
_STRETCH_BYTES = 1024 * 1024


class Entry(NamedTuple):
    seq: int
    collection: str
    #: Empty on the marker that tells a collection's subscribers to list it afresh.
    record: str
    #: The first entry of the step, such as a cascade, that this one belongs to.
    since: int
    has_old: bool
    has_new: bool


class Change(NamedTuple):
    seq: int
    event: str
    data: Record | dict[str, str]


class Stretch:
    """The entries that follow a position in the log, as many as are dealt with at once."""

    def __init__(self, conn: Connection, after: int) -> None:
        self._conn = conn
        self.first, self.last = after + 1, after
        self.by_collection: dict[str, list[Entry]] = {}
        self._altered: dict[str, int] | None = None
        rows = conn.execute(
            "SELECT seq, collection, record, coalesce(since, seq), typeof(old) = 'text',"
            " typeof(new) = 'text', coalesce(length(new), 0)"
            " FROM __changes WHERE seq > ? ORDER BY seq LIMIT ?",
            (after, _STRETCH_ENTRIES),
        )
        size = 0
        for *entry, length in rows:
            self.by_collection.setdefault(entry[1], []).append(Entry(*entry))
            self.last, size = entry[0], size + length
            if size > _STRETCH_BYTES:
                break
        rows.close()

    def last_altered(self, collections: set[str]) -> int:
        """The newest entry, from this stretch on, that changed or deleted a row of these. Otherwise 0."""
        if self._altered is None:
            start = min(entry.since for entries in self.by_collection.values() for entry in entries)
            altered = (
                "SELECT collection, max(seq) FROM __changes"
                " WHERE seq >= ? AND typeof(old) = 'text' GROUP BY collection"
            )
            self._altered = dict(self._conn.execute(altered, (start,)))
        return max(self._altered.get(collection, 0) for collection in collections)


class _PastSight(FullSight):
    """Every table as it was before the entry `:since`."""

    def rows(self, collection: Collection, reach: Reach) -> str:
        table = super().rows(collection, reach)
        if collection.kind == "view":
            return table
        later = f"FROM __changes WHERE seq >= :since AND collection = {self.statement.bind(collection.id)}"
        images = map(image_columns(collection, "c.old"), collection.readable)
        return self.statement.define(
            f"SELECT _seq, {', '.join(map(quoted, collection.readable))} FROM {table}"
            f" WHERE id NOT IN (SELECT record {later})"
            f" UNION ALL SELECT NULL, {', '.join(images)} FROM __changes c"
            f" WHERE c.seq IN (SELECT min(seq) {later} GROUP BY record) AND c.old IS NOT NULL"
        )


class ChangePlan:
    """Compiled for one audience: which logged images of a collection are visible and match a filter."""

    def __init__(
        self, session: Session, collection: Collection, action: Action, filters: tuple[str, ...]
    ) -> None:
        if collection.kind == "view":
            raise Invalid(f"{collection.id} is a view, which has no events. Subscribe to what it reads.")
        self._collection = collection
        self._nodes = [parse_filter(source, session.settings) for source in filters]
        sight = session.sight(action)
        self.statement = sight.statement
        self._projection = Projection(sight, collection)
        self.statement.tables.clear()  # what is read only to be shown decides nothing
        tests = {
            side: self._matching(sight, side, "c.seq BETWEEN :first AND :last") for side in ("old", "new")
        }
        self._sql = {
            side: self.statement.finish(f"SELECT {self._projection.sql}, t._seq {test}")
            for side, test in tests.items()
        }
        grants = sight.grants(collection)
        #: Equal for two plans that show the same rows and fields, given the same parameters.
        self.access = frozenset((repr(grant.filter), grant.fields) for grant in grants)
        self._hides_time = not all(grant.covers("updated_at") for grant in grants)
        past = session.sight(action)
        past.rules = _PastSight(past.statement, session.catalog.schema, session.caller.collection)
        past.statement.reads_past = True
        step = "c.seq BETWEEN max(:first, :since) AND :last AND coalesce(c.since, c.seq) = :since"
        self._past = past.statement
        self._past_sql = self._past.finish(f"SELECT t._seq {self._matching(past, 'old', step)}")

    def _matching(self, sight: CallerSight, side: Side, entries: str) -> str:
        collection = self._collection
        where = f"{entries} AND c.collection = {sight.statement.bind(collection.id)} AND c.{side} IS NOT NULL"
        images = Subject(collection, image_columns(collection, f"c.{side}"))
        visible = sight.visible(Rows(images, "__changes c", where, ("c.seq AS _seq",)))
        compiler = sight.compiler(Subject(collection, columns_of("t")))
        return f"FROM {visible} t WHERE {' AND '.join(map(compiler.condition, self._nodes)) or 1}"

    def changes(
        self, session: Session, params: dict[str, Any], stretch: Stretch, entries: Sequence[Entry]
    ) -> Iterator[Change]:
        """What these entries of the collection mean to a caller, in order."""
        span = {"first": entries[0].seq, "last": entries[-1].seq}

        def visible(side: Side) -> dict[int, Any]:
            return {row[-1]: row for row in fetch(session, self.statement, self._sql[side], params | span)}

        new = visible("new") if any(entry.has_new for entry in entries) else {}
        gone = [entry for entry in entries if entry.has_old and entry.seq not in new]
        old = visible("old") if gone or (new and self._hides_time) else {}
        known = old.keys() | self._once_visible(session, stretch, [e for e in gone if e.seq not in old], span)
        records = dict(zip(new, self._projection.records(list(new.values())), strict=True))
        for entry in entries:
            if entry.seq in new:
                if old.get(entry.seq) != new[entry.seq]:  # a change to withheld fields alone is not told
                    yield Change(
                        entry.seq, "record_updated" if entry.has_old else "record_created", records[entry.seq]
                    )
            elif entry.seq in known:
                event = "record_left" if entry.has_new else "record_deleted"
                yield Change(entry.seq, event, {"id": entry.record, "collection": entry.collection})

    def _once_visible(
        self, session: Session, stretch: Stretch, entries: list[Entry], span: dict[str, int]
    ) -> set[int]:
        """Entries whose old row was visible through other rows that have since changed or gone.

        The child of a deleted parent is one. Only its id is ever told on this ground.
        """
        if not entries or not self.statement.tables:
            return set()
        altered = stretch.last_altered(self.statement.tables)
        params = self._past.params(session.context()) | span
        return {
            seq
            for since in {entry.since for entry in entries if entry.since <= altered}
            for (seq,) in fetch(session, self._past, self._past_sql, params | {"since": since})
        }


def change_plan(
    session: Session, collection: Collection, action: Action, filters: tuple[str, ...]
) -> ChangePlan:
    session.require_grant(collection, action)
    return session.plan(
        ("changes", collection.id, action, filters), lambda: ChangePlan(session, collection, action, filters)
    )
