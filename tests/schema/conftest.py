import sqlite3
from contextlib import closing

import pytest


@pytest.fixture
def check_file(server):
    """Has SQLite itself examine an app's file."""

    def check(app):
        with closing(sqlite3.connect(server.data / app.base.removeprefix("/api/") / "data.db")) as conn:
            conn.create_collation("decimal", lambda a, b: (float(a) > float(b)) - (float(a) < float(b)))
            assert conn.execute("PRAGMA foreign_key_check").fetchall() == []
            assert conn.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            keys = 'SELECT m.name, k."table" FROM sqlite_master m, pragma_foreign_key_list(m.name) k'
            return set(conn.execute(keys))

    return check
