"""Sort orders, and the cursors that continue them."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from realmbase import wire
from realmbase.access.sight import CallerSight
from realmbase.errors import Invalid, ParseError, shown
from realmbase.query.compiler import Compiler
from realmbase.query.predicates import collated
from realmbase.query.tree import Path
from realmbase.schema.collection import CREATED_AT, UPDATED_AT, Collection

_MAX_KEYS = 16
_MAX_CURSOR_BYTES = 1500


class _Key(NamedTuple):
    sql: str
    descending: bool = False
    nullable: bool = True


class Position(NamedTuple):
    """Where a page starts: after a row with these sort values, and then after `offset` more."""

    values: Sequence[Any] | None = None
    offset: int = 0


class Order:
    """A total order: ties fall to the id. Nulls come first when ascending."""

    def __init__(
        self,
        sight: CallerSight,
        collection: Collection,
        compiler: Compiler,
        sort: Sequence[str],
        rank: str | None,
    ) -> None:
        if len(sort) > _MAX_KEYS:
            raise Invalid.of({"sort": f"takes at most {_MAX_KEYS} fields"})
        grants = sight.grants(collection)
        keys, newest_first = [], False
        if rank and not sort:
            keys.append(_Key(rank, descending=True, nullable=False))
        if not sort and CREATED_AT in sight.exposed(collection):
            sort = ["created_at"]
        for term in sort:
            value = compiler.single(sort_path(term.lstrip("+-")), "sort by")
            is_time = value.type is CREATED_AT or value.type is UPDATED_AT
            own = value.sql == f't."{value.type.name}"' and collection.kind != "view"
            never_null = (
                own
                and (is_time or value.type.name == "id")
                and all(g.covers(value.type.name) for g in grants)
            )
            keys.append(_Key(collated(value.sql, value.type), term.startswith("-"), not never_null))
            # Ids rise with time, so the newest of one millisecond should come first too.
            newest_first = is_time and term.startswith("-")
        if not any(key.sql == 't."id"' for key in keys):
            keys.append(_Key('t."id"', newest_first, nullable=False))
        self._keys = keys
        self._signature = zlib.crc32(repr((collection.id, list(sort), bool(rank))).encode())
        self.columns = ", ".join(key.sql for key in keys)
        self.sql = ", ".join(key.sql + " DESC" * key.descending for key in keys)

    def after(self, values: Sequence[Any]) -> list[str]:
        """Conditions for the rows after the one with these values, which are bound as :k0, :k1 and so on.

        Each is one range of the first key, so that an index can serve it; they are in order.
        """
        first, *rest = self._keys
        later = "0"
        for number, key in reversed(list(enumerate(rest, 1))):
            beyond = _beyond(key, number, values[number])
            later = beyond if later == "0" else f"({beyond} OR {key.sql} IS :k{number} AND {later})"
        if values[0] is None:
            return [
                f"{first.sql} IS NULL AND {later}",
                *([] if first.descending else [f"{first.sql} IS NOT NULL"]),
            ]
        sign = "<" if first.descending else ">"
        ranges = [f"{first.sql} {sign}= :k0 AND ({first.sql} {sign} :k0 OR {later})"]
        return [*ranges, f"{first.sql} IS NULL"] if first.descending and first.nullable else ranges

    def cursor(self, values: Sequence[Any], otherwise: Position) -> str:
        """A cursor holds only what the caller could read, so it needs no signature."""
        text = wire.encode([self._signature, values, 0])
        if len(text) > _MAX_CURSOR_BYTES:  # the values would not fit in a URL
            text = wire.encode([self._signature, *otherwise])
        return base64.urlsafe_b64encode(text).rstrip(b"=").decode()

    def position(self, cursor: str) -> Position:
        try:
            signature, values, offset = wire.parse_json(base64.urlsafe_b64decode(cursor + "=="), 2)
            if signature == self._signature and _is_key(offset) and type(offset) is int and offset >= 0:
                if values is None:
                    return Position(None, offset)
                if isinstance(values, list) and len(values) == len(self._keys) and all(map(_is_key, values)):
                    return Position(values, offset)
        except (ValueError, TypeError, Invalid):
            pass
        raise Invalid.of(
            {"cursor": "is not from a list with this collection and sort; start again without it"}
        )


def sort_path(text: str) -> Path:
    dotted, _, modifier = text.partition(":")
    path = Path.of(dotted)
    if modifier not in ("", "length", "lower") or not all(step.name for step in path.steps):
        raise ParseError(f"{shown(text)} is not a field or a path, with :length or :lower if any modifier.")
    return Path("row", path.steps, "length" if modifier == "length" else "lower" if modifier else None)


def _is_key(value: Any) -> bool:
    return abs(value) <= 2**63 - (value > 0) if type(value) is int else isinstance(value, str | float | None)


def _beyond(key: _Key, number: int, value: Any) -> str:
    if value is None:
        return "0" if key.descending else f"{key.sql} IS NOT NULL"
    if key.descending:
        return f"({key.sql} < :k{number} OR {key.sql} IS NULL)"
    return f"{key.sql} > :k{number}"
