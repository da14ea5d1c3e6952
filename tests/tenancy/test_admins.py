from tests.support.api import PASSWORD, unique
from tests.support.server import RunningServer


def test_a_realm_admin_rules_their_realm_and_nothing_else(master, realm):
    admin, other = realm.new_admin(), master.new_realm()
    admin.new_app().collection("posts")
    admin.new_admin()
    admin.patch("", {"name": "Ours"})
    admin.delete("", 403)
    for path in ("/api/realms", "/api/admins", "/api/settings"):
        admin.at("").get(path, 403)
    admin.at(other.base).get("/apps", 401)
    admin.at(other.new_app().base).page("users", 401)


def test_an_app_admin_reaches_only_their_apps(realm):
    mine, theirs = realm.new_app("mine"), realm.new_app("theirs")
    admin = realm.new_admin(app_ids=["mine"])
    admin.at(mine.base).collection("posts")
    assert [app["id"] for app in admin.get("/apps")["items"]] == ["mine"]
    admin.at(theirs.base).page("users", 403)
    admin.get("/apps/theirs", 403)
    admin.post("/apps", {"id": "more"}, 403)
    admin.delete("/apps/mine", 403)
    admin.patch(f"/admins/{admin.id}", {"app_ids": None}, 403)
    admin.get("/settings", 403)
    realm.patch(f"/admins/{admin.id}", {"app_ids": []})
    admin.at(mine.base).get("/collections", 403)


def test_a_users_token_is_no_use_outside_their_app(realm):
    user = realm.new_app().new_user()
    user.get("/collections", 403)
    user.at(realm.base).get("/apps", 401)
    user.at(realm.new_app().base).get("/auth/users/me", 401)


def test_admin_accounts_are_checked_and_never_show_a_password(realm):
    created = realm.post("/admins", {"email": "A@Example.com", "password": PASSWORD})
    assert (created["email"], created["role"]) == ("a@example.com", "realm_admin")
    assert "password" not in str(realm.get("/admins"))
    realm.post("/admins", {"email": "a@example.COM", "password": PASSWORD}, 409)
    assert set(realm.post("/admins", {"email": "x", "password": "short"}, 400)["fields"]) == {
        "email",
        "password",
    }
    realm.post("/admins", {"email": "b@example.com", "password": PASSWORD, "app_ids": ["nope"]}, 400)
    wrong = realm.post("/auth/admin/login", {"email": "a@example.com", "password": "wrong"}, 401)
    assert wrong == realm.post("/auth/admin/login", {"email": "z@example.com", "password": "wrong"}, 401)
    assert wrong["code"] == "bad_credentials"


def test_revoking_an_admin_holds_at_once_on_every_worker(two_workers):
    realm = two_workers.master().new_realm()
    app = realm.new_app()
    for revoke in (
        lambda admin: realm.delete(f"/admins/{admin.id}"),
        lambda admin: realm.patch(f"/admins/{admin.id}", {"password": "another password"}),
        lambda admin: admin.post("/auth/admin/logout", None, 204),
    ):
        admin = realm.new_admin()
        clients = [admin.at(app.base).on_new_connection() for _ in range(8)]
        for client in clients:
            client.page("users")
        with clients[0].events("users") as stream:
            revoke(admin)
            app.create("users", {"email": f"{unique('u')}@example.com"})
            assert [event.name for event in stream.rest()] == ["error"]
        for client in clients:
            client.page("users", 401)


def test_an_admins_refresh_token_rotates(realm):
    credentials = {"email": "a@example.com", "password": PASSWORD}
    realm.post("/admins", credentials)
    first = realm.post("/auth/admin/login", credentials, 200)
    second = realm.post("/auth/admin/refresh", {"refresh_token": first["refresh_token"]}, 200)
    assert second["refresh_token"] != first["refresh_token"]
    realm.using(second["access_token"]).get("/apps")
    realm.at("/api").post("/auth/admin/refresh", {"refresh_token": second["refresh_token"]}, 401)
    realm.guest.post("/auth/admin/logout", {"refresh_token": second["refresh_token"]}, 204)
    realm.using(second["access_token"]).get("/apps", 401)


def test_the_last_master_admin_stays(tmp_path):
    with RunningServer(tmp_path / "data") as server:
        master = server.master()
        master.delete(f"/api/admins/{master.id}", 409)
        master.post("/api/admins", {"email": "b@example.com", "password": PASSWORD})
        master.delete(f"/api/admins/{master.id}")
        master.get("/api/admins", 401)
