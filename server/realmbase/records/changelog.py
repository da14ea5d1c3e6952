"""The change log. Each write appends its row's old and new image in the same transaction.

An image is a JSON object of the row's stored values, less its secrets. Rules run on images just as
they do on rows, which is how a subscriber is told of a record only if they could read it.
"""

import time
from collections.abc import Mapping
from typing import Any, Literal

from realmbase import clock, wire
from realmbase.query.values import Column
from realmbase.schema.collection import Collection
from realmbase.settings import Settings
from realmbase.storage.connection import Connection
from realmbase.storage.tables import run_script

Row = Mapping[str, Any]
Side = Literal["old", "new"]

_PRUNE_EVERY = 128
_PRUNE_AT_ONCE = 4 * _PRUNE_EVERY


def create_table(conn: Connection) -> None:
    run_script(
        conn,
        """
        CREATE TABLE __changes (
            seq INTEGER PRIMARY KEY, at TEXT NOT NULL, collection TEXT NOT NULL, record TEXT NOT NULL,
            since INTEGER, old TEXT, new TEXT
        )
        """,
    )
    # Numbers start from the clock, so an event id from an earlier app of this name is older than the log.
    conn.execute(
        "INSERT INTO __changes VALUES (?, ?, '', '', NULL, NULL, NULL)", (time.time_ns() // 1000, clock.now())
    )


def append(
    conn: Connection, settings: Settings, collection: Collection, old: Row | None, new: Row | None
) -> None:
    row = new or old
    assert row is not None
    seq = conn.execute(
        "INSERT INTO __changes VALUES (NULL, ?, ?, ?, NULL, ?, ?)",
        (clock.now(), collection.id, row["id"], _image(collection, old), _image(collection, new)),
    ).lastrowid
    if seq is not None and seq % _PRUNE_EVERY == 0:
        prune(conn, settings)


def join_last(conn: Connection, count: int) -> None:
    """Mark the newest entries as one step, such as a cascade, by giving each the number of the first."""
    first = span(conn)[1] - count + 1
    conn.execute("UPDATE __changes SET since = :first WHERE seq > :first", {"first": first})


def _image(collection: Collection, row: Row | None) -> str | None:
    if row is None:
        return None
    if len(collection.readable) < len(row):
        row = {name: row[name] for name in collection.readable}
    return wire.to_text(row)


def prune(conn: Connection, settings: Settings) -> None:
    """Remove some of the oldest entries. The newest always stays, since it carries the numbering."""
    first, last = span(conn)
    conn.execute(
        "DELETE FROM __changes"
        " WHERE seq <= (SELECT max(seq) FROM __changes WHERE seq < ? AND (seq <= ? OR at < ?))",
        (
            min(last, first + _PRUNE_AT_ONCE),
            last - settings["realtime.log_entries"],
            clock.now(-settings["realtime.log_seconds"]),
        ),
    )


def span(conn: Connection) -> tuple[int, int]:
    """The numbers of the oldest and the newest entry."""
    first, last = conn.execute("SELECT (SELECT min(seq) FROM __changes), max(seq) FROM __changes").fetchone()
    return first, last


def image_columns(collection: Collection, image: str) -> Column:
    """SQL for the columns of the image at `image`."""

    def column(name: str) -> str:
        field, path = collection.columns[name], f"'$.{name}'"
        value = f"json_extract({image}, {path})"
        if field.kind == "number":
            return f"iif(json_type({image}, {path}) = 'real', rb_real({image} -> {path}), {value})"
        return value

    return column


def rewrite(conn: Connection, collection: str, renames: Mapping[str, str], values: Mapping[str, Any]) -> None:
    """Follow a change of schema: rename keys, and give others a new value in every image."""

    def follow(image: str | None) -> str | None:
        if image is None:
            return None
        row = wire.decode(image)
        moved = {new: row.pop(old, None) for old, new in renames.items()}
        return wire.to_text({**row, **values, **moved})

    conn.create_function("rb_follow", 1, follow)
    conn.execute(
        "UPDATE __changes SET old = rb_follow(old), new = rb_follow(new) WHERE collection = ?", (collection,)
    )


def restart(conn: Connection, collection: str) -> None:
    """Forget a collection's entries, and leave a marker that tells its subscribers to list it afresh."""
    conn.execute(
        "UPDATE __changes SET collection = '', record = '', old = NULL, new = NULL WHERE collection = ?",
        (collection,),
    )
    conn.execute("INSERT INTO __changes VALUES (NULL, ?, ?, '', NULL, NULL, NULL)", (clock.now(), collection))
