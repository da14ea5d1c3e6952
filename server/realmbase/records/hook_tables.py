"""What an app stores of its hooks."""

from realmbase import wire
from realmbase.storage.connection import Connection

#: `listens` is a JSON list of [event, collection], found when the script was saved.
TABLES = """
    CREATE TABLE __hooks (
        name TEXT PRIMARY KEY, source TEXT NOT NULL, listens TEXT NOT NULL, updated_at TEXT NOT NULL
    );
    CREATE TABLE __hook_queue (
        seq INTEGER PRIMARY KEY, event TEXT NOT NULL, attempts INTEGER NOT NULL DEFAULT 0
    )
"""

Listens = frozenset[tuple[str, str]]


def listens(conn: Connection) -> Listens:
    stored = conn.execute("SELECT listens FROM __hooks")
    return frozenset((event, collection) for (text,) in stored for event, collection in wire.decode(text))


def enqueue(conn: Connection, event: str) -> None:
    conn.execute("INSERT INTO __hook_queue (event) VALUES (?)", (event,))
