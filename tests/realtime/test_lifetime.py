"""What ends a stream, and what a subscriber can count on afterwards."""

import time

import pytest
from websockets.exceptions import ConnectionClosed

from tests.realtime.test_topics import frame, socket
from tests.support.access import may, policy, role, static_token
from tests.support.api import PASSWORD
from tests.support.server import RunningServer, eventually


def summary(events):
    return [e.data.get("id") or e.data.get("reason") or e.data.get("code") or e.name for e in events]


def resumed(client, position, name="posts"):
    return client.events(name, headers={"Last-Event-ID": position})


@pytest.fixture(scope="module")
def busy_realm(two_workers):
    return two_workers.master().new_realm()


REVOCATIONS = {
    "logout": lambda app, user: user.send(
        "POST", "/auth/users/logout", {"refresh_token": user.refresh_token}
    ),
    "new password": lambda app, user: app.update("users", user.id, {"password": f"{PASSWORD}!"}),
    "deleted": lambda app, user: app.remove("users", user.id),
}


@pytest.mark.parametrize("how", REVOCATIONS)
def test_a_revocation_ends_streams_on_every_worker_before_the_next_write(busy_realm, how):
    app = busy_realm.new_app()
    app.collection("posts", rules="auth")
    user, other = app.new_user(), app.new_user()
    streams = [user.events("posts") for _ in range(5)]
    with other.events("posts") as unharmed:
        REVOCATIONS[how](app, user)
        app.create("posts", {"id": "secret"})
        assert summary(unharmed.take(1)) == ["secret"]
    for stream in streams:
        with stream:
            assert summary(stream.rest()) == ["unauthorized"]


def test_a_revoked_static_token_and_a_removed_admin_lose_their_streams(realm):
    app, admin = realm.new_app(), realm.new_admin()
    app.collection("posts", rules="auth")
    user = app.new_user()
    token = app.post(f"/users/{user.id}/tokens")
    with user.using(token["token"]).events("posts") as first, admin.at(app.base).events("posts") as second:
        app.delete(f"/users/{user.id}/tokens/{token['id']}")
        realm.delete(f"/admins/{admin.id}")
        app.create("posts")
        assert summary(first.rest()) == summary(second.rest()) == ["unauthorized"]


def test_a_token_that_expires_ends_its_stream_and_a_new_one_resumes(app):
    app.collection("posts", rules="auth")
    app.patch("/settings", {"auth.access_token_seconds": 2})
    user = app.new_user()
    with user.events("posts") as stream:
        assert summary(stream.rest()) == ["unauthorized"]
    app.create("posts", {"id": "missed"})
    with resumed(static_token(app, user), stream.last_id) as again:
        assert summary(again.take(1)) == ["missed"]


def test_gaining_and_losing_a_role_changes_the_fields_of_an_open_stream(app):
    app.collection("posts", {"title": "text", "pay": "number"})
    user, staff = app.new_user(), role(app)
    policy(app, may("read", "posts", fields=["title"]), public=True)
    policy(app, may("read", "posts"), role=staff)
    with user.events("posts") as stream:
        link = app.create("daas_user_roles", {"user": user.id, "role": staff})["id"]
        app.create("posts", {"title": "a", "pay": 1})
        reset, told = stream.take(2)
        assert (reset.data["reason"], told.data["fields"]) == ("access_changed", {"title": "a", "pay": 1})
        app.remove("daas_user_roles", link)
        app.create("posts", {"title": "b", "pay": 2})
        reset, told = stream.take(2)
        assert (reset.data["reason"], told.data["fields"]) == ("access_changed", {"title": "b"})


def test_a_setting_of_the_realm_reaches_an_open_stream(realm):
    realm.patch("/settings", {"objects.enabled": True})
    with realm.new_app().stream("/events", subscribe="objects:pet") as stream:
        realm.patch("/settings", {"objects.enabled": False})
        assert summary(stream.rest()) == ["ready", "forbidden"]


def test_a_long_absence_is_replayed_and_one_past_the_log_is_reset(app):
    app.collection("posts")
    with app.events("posts") as stream:
        start = stream.last_id
    ids = [record["id"] for record in app.fill("posts", [{}] * 600)]
    with resumed(app, start) as stream:
        assert summary(stream.take(600)) == ids
    app.patch("/settings", {"realtime.log_entries": 10})
    app.fill("posts", [{}] * 130)
    for position in (start, "nonsense", "9" * 18):
        with resumed(app, position) as stream:
            app.create("posts", {"id": f"after{position}"})
            assert summary(stream.take(2)) == ["log_pruned", f"after{position}"]


def test_a_reader_who_stops_is_cut_off_and_resumes_without_holding_up_others(app):
    app.patch("/settings", {"realtime.buffer_bytes": 1024})
    app.collection("posts", {"text": "text"})
    with app.events("posts") as slow, app.events("posts") as quick:
        # More than the sockets' own buffers hold.
        ids = []
        for _ in range(16):
            ids.append(app.create("posts", {"text": "x" * 1_000_000})["id"])
            assert summary(quick.take(1)) == ids[-1:]
        time.sleep(6)
        *got, last = summary(slow.rest())
    assert last == "busy" and len(got) < len(ids)
    with resumed(app, slow.last_id) as again:
        assert got + summary(again.take(len(ids) - len(got))) == ids


def test_nothing_of_a_deleted_app_reaches_its_namesake(realm):
    app = realm.new_app("same")
    app.collection("posts", rules="any")
    with app.guest.events("posts") as old:
        realm.delete("/apps/same")
        app = realm.new_app("same")
        app.collection("posts", rules="any")
        app.create("posts", {"id": "new"})
        assert summary(old.rest()) == ["app_not_found"]
    with resumed(app.guest, old.last_id) as stream:
        assert summary(stream.take(1)) == ["log_pruned"]


def test_idle_subscribers_keep_no_app_open_and_no_stream_delays_a_shutdown(tmp_path):
    with RunningServer(tmp_path / "data", "--max-open-apps", "3") as server:
        realm, streams = server.master().new_realm("r"), []
        apps = [realm.new_app(f"a{n}") for n in range(6)]
        for app in apps:
            app.collection("posts", {"text": "text"})
            streams.append(app.events("posts", access_token=app.token))
        eventually(lambda: not list(server.data.glob("realms/r/apps/a0/data.db-wal")))
        apps[0].create("posts", {"id": "woken"})
        assert summary(streams[0].take(1)) == ["woken"]
        query, stuck = f"subscribe=posts&access_token={realm.token}", streams.pop()
        with stuck, socket(apps[0], query) as opened, socket(apps[-1], query, max_queue=1, close_timeout=0):
            frame(opened)
            for _ in range(16):
                apps[-1].create("posts", {"text": "x" * 1_000_000})
            assert server.stop() == 0
            with pytest.raises(ConnectionClosed, match="1012"):
                frame(opened)
        for stream in streams:
            with stream:
                assert stream.rest() == []
        # Streams that outlasted the grace period would be cancelled, with an error here.
        assert "ERROR" not in server.log and realm.token not in server.log
