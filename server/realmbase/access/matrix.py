"""The role matrix: a switch for each action, for users, for guests and for a record's creator."""

from collections.abc import Iterator
from typing import Any, Literal

from realmbase import wire
from realmbase.access.caller import GUESTS, SIGNED_IN
from realmbase.access.grants import Action, Grant
from realmbase.query.tree import Compare, Path
from realmbase.storage.connection import Connection

TABLE = "CREATE TABLE __matrix (collection TEXT PRIMARY KEY, matrix TEXT NOT NULL) WITHOUT ROWID"

Matrix = dict[
    Literal["admin", "user", "guest", "self"],
    dict[Literal["create", "read", "list", "update", "delete", "share"], bool],
]

_OWN_ROWS = Compare("=", Path.of("created_by"), Path.of("id", "auth"))
_ROWS = {"user": (SIGNED_IN, None), "guest": (GUESTS, None), "self": (SIGNED_IN, _OWN_ROWS)}
_SWITCHES: dict[Action, str] = {
    "list": "list",
    "get": "read",
    "create": "create",
    "update": "update",
    "delete": "delete",
    "share": "share",
}


def load(conn: Connection, collection: str) -> dict[str, Any]:
    stored = conn.value("SELECT matrix FROM __matrix WHERE collection = ?", (collection,))
    return {**{row: {} for row in _ROWS}, **wire.decode(stored or "{}")}


def store(conn: Connection, collection: str, matrix: Matrix) -> None:
    conn.execute("DELETE FROM __matrix WHERE collection = ?", (collection,))
    if any(matrix.values()):
        conn.execute("INSERT INTO __matrix VALUES (?, ?)", (collection, wire.to_text(matrix)))


def grants(conn: Connection) -> Iterator[Grant]:
    for collection, stored in conn.execute("SELECT collection, matrix FROM __matrix").fetchall():
        matrix = wire.decode(stored)
        for row, (who, rows) in _ROWS.items():
            switches = matrix.get(row, {})
            switches.setdefault("list", switches.get("read"))
            for action, switch in _SWITCHES.items():
                if switches.get(switch):
                    yield Grant(collection, action, who, f"matrix {row}.{switch}", rows)
