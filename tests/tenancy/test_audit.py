from tests.support.access import policy, static_token
from tests.support.api import PASSWORD


def actions(client, **params):
    return [entry["action"] for entry in reversed(client.get("/audit", per_page=500, **params)["items"])]


def test_each_level_logs_its_own_admin_actions(master, realm):
    admin = realm.new_admin()
    admin.new_app("a")
    admin.patch("/settings", {"limits.reply_rows": 100})
    admin.delete("/apps/a")
    assert actions(realm) == ["admin.create", "auth.login", "app.create", "settings.update", "app.delete"]
    newest = realm.get("/audit")["items"][0]
    assert set(newest) == {"id", "ts", "actor", "performed_by", "action", "target", "details"}
    assert (newest["actor"], newest["target"]) == (admin.id, "a")
    assert actions(master.at("/api"), target=realm.base.rpartition("/")[2]) == ["realm.create"]


def test_schema_access_and_sign_ins_are_always_logged_and_no_secret_is(app):
    app.collection("posts", {"pin": "hash"}, {"create": "any"})
    app.put("/collections/posts/permissions", {"user": {"read": True}})
    app.collection("posts", status=409)
    user = app.new_user()
    app.guest.post("/auth/users/login", {"email": user.email, "password": PASSWORD}, 200)
    user.create("posts", {"pin": "not logged"})
    policy(app)
    program = static_token(app, user)
    app.update("users", user.id, {"password": "a secret password"})
    app.patch("/settings", {"audit.record_writes": True})
    app.guest.create("posts", {"pin": "a secret pin"})
    assert actions(app) == [
        *("collection.create", "rule.update", "matrix.update", "auth.register", "auth.login"),
        *("record.create", "token.create", "record.update", "settings.update", "record.create"),
    ]
    text = app.send("GET", "/audit").text
    assert not any(secret in text for secret in ("secret", "argon2", PASSWORD, program.token))
    app.new_user().get("/audit", 403)


def test_the_log_is_pruned_by_a_setting(app):
    app.patch("/settings", {"audit.max_entries": 100, "audit.record_writes": True})
    app.collection("posts")
    posts = app.fill("posts", [{}] * 150)
    entries = app.get("/audit", per_page=500)["items"]
    assert [entry["target"] for entry in reversed(entries)] == [f"posts/{post['id']}" for post in posts[50:]]
