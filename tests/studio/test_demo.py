"""`realmbase demo`, and seeing its app as someone else."""

from tests.support.api import unique
from tests.support.demo import run_demo, sign_in
from tests.support.server import RunningServer


def test_the_demo_works_with_the_printed_passwords_and_never_overwrites(tmp_path):
    data = tmp_path / "data"
    passwords = run_demo(data)
    assert len(set(passwords.values())) == 5
    assert "--realm" in run_demo(data, fails=True)
    with RunningServer(data, admin=False) as server:
        credentials = {"email": "admin@example.com", "password": passwords["admin"]}
        server.guest.post("/api/auth/admin/login", credentials, 200)
        editor, reader = (sign_in(server, "demo", name, passwords) for name in ("editor", "reader"))
        assert editor.page("articles")["total_items"] == 16
        seen = reader.page("articles")["items"]
        assert len(seen) == 10
        assert seen[0]["fields"]["slug"] == "reading-a-tide-table"
        assert "fee" not in seen[0]["fields"]
        assert reader.send("GET", f"/files/{seen[0]['fields']['cover']}").content[:2] == b"\xff\xd8"
        assert len(reader.get("/custom/headlines")) == 5


def test_the_demo_adds_no_master_admin_to_a_server_that_has_one(demo, server):
    assert "admin" not in demo.passwords
    assert "admin@example.com" not in [
        admin["email"] for admin in server.master().get("/api/admins")["items"]
    ]


def test_an_admin_gets_the_very_list_that_someone_else_would(demo, server):
    app = demo.app
    for name in ("writer", "reader"):
        user = sign_in(server, demo.realm_id, name, demo.passwords)
        shown = app.get("/explain/records/articles", user=user.id, sort="title")
        assert shown["items"] == user.page("articles", sort="title")["items"]
        assert 0 < shown["total_items"] < 16
    app.get("/explain/records/articles", 403, user=user.id, filter="fee > 1")
    app.get("/explain/records/articles", 403)
    app.get("/explain/records/articles", 400, user=unique("nobody"))
    assert app.get("/explain/records/sections")["total_items"] == 4

    held = app.get("/explain/access", user=user.id)
    assert "reading" in held["policies"]
    assert [held["collections"][name]["list"] for name in ("sections", "articles", "users")] == [
        "full",
        "partial",
        "none",
    ]
    assert app.get("/explain/access")["collections"]["articles"]["list"] == "none"
