from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from realmbase.storage.counters import Counters
from tests.support.api import PASSWORD
from tests.support.server import RunningServer


def login(client, email, password="wrong", **headers):
    body = {"email": email, "password": password}
    return client.guest.send("POST", "/auth/users/login", body, headers=headers)


def test_ten_failures_a_minute_hold_across_workers_and_successes_do_not_count(two_workers):
    app = two_workers.master().new_realm().new_app()
    user, other = app.new_user("a@x.com"), app.new_user()

    def statuses(count, *credentials):
        with ThreadPoolExecutor(8) as threads:
            return sorted(
                threads.map(lambda _: login(app.on_new_connection(), *credentials).status_code, range(count))
            )

    assert statuses(14, user.email, PASSWORD) == [200] * 14
    assert statuses(14, " A@x.com") == statuses(14, "nobody@x.com") == [401] * 10 + [429] * 4
    refused = login(app, user.email, PASSWORD)
    assert refused.json()["code"] == "rate_limited"
    assert 1 <= int(refused.headers["retry-after"]) <= 60
    assert login(app, other.email, PASSWORD).status_code == 200
    assert app.get("/audit", action="auth.login_failed", target=f"users/{user.id}")["total_items"] == 10


def test_sign_ups_and_admin_logins_are_throttled(realm):
    realm.patch("/settings", {"throttle.signups": 2, "throttle.failed_logins": 1})
    app = realm.new_app()
    app.new_user(), app.new_user()
    app.guest.post("/auth/users/register", {"email": "a@x.com", "password": PASSWORD}, 429)
    realm.new_app().new_user()
    for status in (401, 429):
        realm.guest.post("/auth/admin/login", {"email": "a@x.com", "password": "wrong"}, status)


def test_a_forwarded_address_counts_only_from_a_named_proxy(tmp_path):
    with RunningServer(tmp_path / "data") as server:
        master = server.master()
        realm = master.new_realm()
        app = realm.new_app()
        app.patch("/settings", {"throttle.failed_logins": 1})

        def statuses(*forwarded):
            return [login(app, "a@x.com", **{"X-Forwarded-For": value}).status_code for value in forwarded]

        assert statuses("192.0.2.1", "192.0.2.2") == [401, 429]
        realm.patch("/settings", {"server.trusted_proxies": ["127.0.0.1"]}, 400)
        master.patch("/api/settings", {"server.trusted_proxies": ["127.0.0.0/8"]})
        assert statuses("192.0.2.1", "192.0.2.2:80", "192.0.2.9, 192.0.2.1, 127.0.0.9", "junk") == [
            401,
            401,
            429,
            429,
        ]
        assert statuses("2001:db8::1", "[2001:db8::2]:80", "2001:db8:0:1::1") == [401, 429, 401]


def test_a_window_ends_and_a_flood_of_keys_does_not_clear_it(tmp_path, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1000.0)
    with closing(Counters(tmp_path / "counters")) as one, closing(Counters(tmp_path / "counters")) as other:
        assert [counters.take("key", 2, 60) for counters in (one, other, one)] == [0, 0, 60]
        assert not any(one.take(str(number), 2, 60) for number in range(100_000))
        assert other.take("key", 2, 60) == 60
        monkeypatch.setattr("time.time", lambda: 1060.0)
        assert other.take("key", 2, 60) == 0
