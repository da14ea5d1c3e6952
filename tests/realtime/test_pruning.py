import sqlite3
from contextlib import closing

from tests.support.server import eventually


def test_the_log_of_an_app_that_has_gone_quiet_expires(server, app):
    app.patch("/settings", {"realtime.log_seconds": 1})
    app.collection("posts")
    app.create("posts")
    _, _, _, realm_id, _, app_id = app.base.split("/")
    eventually(lambda: not list((server.data / "reminders").glob(f"*.{realm_id}.{app_id}")))
    database = server.data / app.base.removeprefix("/api/") / "data.db"
    with closing(sqlite3.connect(f"file:{database}?mode=ro", uri=True)) as conn:
        assert conn.execute("SELECT count(*), sum(bytes) FROM __changes").fetchone() == (1, 0)
