import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.api import unique
from tests.support.server import RunningServer


def test_a_realm_is_created_read_renamed_and_deleted(server, master):
    realm_id = unique("r")
    created = master.post("/api/realms", {"id": realm_id, "name": "Café"})
    assert master.get(f"/api/realms/{realm_id}") == created
    assert master.post("/api/realms", {"id": realm_id}, 409)["code"] == "conflict"
    assert master.patch(f"/api/realms/{realm_id}", created | {"name": realm_id + " Ünï"})["name"].endswith(
        "Ünï"
    )
    assert [r["id"] for r in master.get("/api/realms", search=realm_id + " üN")["items"]] == [realm_id]
    master.patch(f"/api/realms/{realm_id}", {"id": "other"}, 400)
    assert (server.data / "realms" / realm_id / "realm.db").exists()
    master.delete(f"/api/realms/{realm_id}")
    assert master.get(f"/api/realms/{realm_id}", 404)["code"] == "realm_not_found"
    assert not (server.data / "realms" / realm_id).exists()


@pytest.mark.parametrize("bad", ["", "A", "-a", "a/b", "..", "a b", "a" * 64, "é", "a\n", 7, None])
def test_ids_that_could_not_be_folder_names_are_refused(master, realm, bad):
    assert "id" in master.post("/api/realms", {"id": bad}, 400)["fields"]
    assert "id" in realm.post("/apps", {"id": bad}, 400)["fields"]


def test_apps_are_listed_oldest_first_in_pages(realm):
    for app_id in "cab":
        realm.new_app(app_id)
    page = realm.get("/apps", per_page=2, page=2)
    assert ([app["id"] for app in page["items"]], page["total_items"], page["total_pages"]) == (["b"], 3, 2)
    assert realm.get("/apps/nope/collections", 404)["code"] == "app_not_found"
    assert realm.guest.get("/apps/..%2F..%2Fsystem.db/collections", 404)["code"] == "app_not_found"


def test_of_many_who_create_one_id_at_once_one_succeeds(two_workers):
    realm = two_workers.master().new_realm()
    with ThreadPoolExecutor(8) as threads:
        replies = threads.map(
            lambda _: realm.on_new_connection().send("POST", "/apps", {"id": "a"}), range(8)
        )
    assert sorted(reply.status_code for reply in replies) == [201] + [409] * 7
    realm.at(f"{realm.base}/apps/a").new_user()


@pytest.mark.parametrize("whole_realm", [False, True])
def test_an_app_made_again_has_nothing_of_the_old_one(two_workers, whole_realm):
    master, realm_id = two_workers.master(), unique("r")
    realm = master.new_realm(realm_id)
    app = realm.new_app("a")
    app.collection("posts", {"title": "text"}, "any")
    user, app_admin = app.new_user(), realm.new_admin(app_ids=["a"]).at(app.base)
    clients = [user.on_new_connection() for _ in range(8)]
    for client in clients:
        client.create("posts", {"title": "old"})
    with user.events("posts") as stream:
        if whole_realm:
            realm.delete("")
            master.new_realm(realm_id)
        else:
            realm.delete("/apps/a")
        realm.new_app("a").collection("posts", {"title": "text"}, "any")
        app.create("posts", {"title": "new"})
        assert [event.name for event in stream.rest()] == ["error"]
    for client in clients:
        client.page("posts", 401)
        assert client.guest.values("posts", "title") == ["new"]
    app_admin.get("/collections", 401 if whole_realm else 403)
    with app.events("posts", headers={"Last-Event-ID": stream.last_id}) as resumed:
        assert resumed.next().name == "reset"


def test_deleting_an_app_under_load_is_clean(tmp_path):
    with RunningServer(tmp_path / "data", workers=2) as server:
        realm = server.master().new_realm("r")
        app = realm.new_app("a")
        app.collection("posts", {"n": "number"}, "any")

        def hammer(_):
            client, seen = app.guest.on_new_connection(), set()
            for _ in range(2000):
                seen.add(client.send("POST", "/collections/posts/records", {"n": 1}).status_code)
                seen.add(client.send("GET", "/collections/posts/records").status_code)
                if 404 in seen:
                    break
            return seen

        with ThreadPoolExecutor(6) as threads:
            results = threads.map(hammer, range(6))
            while app.page("posts")["total_items"] < 60:
                pass
            realm.delete("/apps/a")
            assert set().union(*results) == {200, 201, 404}
        assert not list((server.data / "realms/r/apps").iterdir())
        realm.new_app("a").collection("posts", {"n": "number"})
        app.create("posts", {"n": 2})
        # Closing the old app's connections must not touch the new files of the same names.
        server.stop()
        server.start()
        assert app.values("posts", "n") == [2]


def test_more_apps_than_the_pool_holds_are_all_served(tmp_path):
    with RunningServer(tmp_path / "data", "--max-open-apps", "4") as server:
        realm = server.master().new_realm()
        apps = [realm.new_app() for _ in range(12)]

        def use(app):
            app = app.on_new_connection()
            app.collection("posts", {"app": "text"})
            for _ in range(5):
                app.create("posts", {"app": app.base})
            return app.values("posts", "app")

        with ThreadPoolExecutor(12) as threads:
            assert list(threads.map(use, apps)) == [[app.base] * 5 for app in apps]
        assert len(list(server.data.glob("realms/*/apps/*/data.db-wal"))) <= 4


def test_a_newer_or_damaged_database_fails_its_own_app_only(tmp_path):
    with RunningServer(tmp_path / "data") as server:
        realm = server.master().new_realm("r")
        newer, damaged, sound = (realm.new_app(name) for name in ("newer", "damaged", "sound"))
        path = server.data / "realms/r/apps/newer/data.db"
        with closing(sqlite3.connect(path)) as conn:
            conn.execute("PRAGMA user_version=999")
        before = path.read_bytes()
        (server.data / "realms/r/apps/damaged/data.db").write_bytes(b"not a database" * 1000)
        assert "Upgrade Realmbase" in newer.get("/collections", 503)["message"]
        assert path.read_bytes() == before
        assert "damaged" in damaged.get("/collections", 503)["message"]
        sound.get("/collections")
        realm.delete("/apps/damaged")
