"""The tables of signing in through another provider."""

from realmbase.storage.connection import Connection

TABLES = """
    CREATE TABLE _oauth_providers (id TEXT PRIMARY KEY, definition TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE _oauth_links (
        collection TEXT NOT NULL, issuer TEXT NOT NULL, remote_id TEXT NOT NULL, subject TEXT NOT NULL,
        PRIMARY KEY (collection, issuer, remote_id)
    ) WITHOUT ROWID;
    CREATE INDEX _oauth_links_subject ON _oauth_links (subject)
"""


def unlink_all(conn: Connection, subject: str) -> None:
    conn.execute("DELETE FROM _oauth_links WHERE subject = ?", (subject,))
