import pytest

from tests.support.api import PASSWORD
from tests.support.server import eventually

AUTH = "/auth/users"


def login(app, email, password=PASSWORD, status=200):
    return app.guest.post(f"{AUTH}/login", {"email": email, "password": password}, status)


def test_a_user_registers_signs_in_and_sees_their_record(app):
    user = app.new_user("A@X.com")
    reply = login(app, " a@x.COM")
    assert set(reply) == {"access_token", "refresh_token", "expires_in", "user"}
    assert reply["user"] == app.using(reply["access_token"]).get(f"{AUTH}/me")
    assert (reply["user"]["id"], reply["user"]["fields"]["email"]) == (user.id, "a@x.com")
    assert "password_hash" not in reply["user"]["fields"]
    assert reply["user"]["fields"]["last_login"] > reply["user"]["created_at"]
    again = app.guest.post(f"{AUTH}/register", {"email": "a@x.com", "password": PASSWORD}, 409)
    assert "Sign in, or reset" in again["message"] and set(again["fields"]) == {"email"}
    app.guest.get(f"{AUTH}/me", 401)


def test_an_unknown_address_gets_the_reply_of_a_wrong_password(app):
    app.new_user("a@x.com")
    app.create("users", {"email": "no-password@x.com"})
    wrong = login(app, "a@x.com", "wrong", 401)
    assert wrong == login(app, "b@x.com", "wrong", 401) == login(app, "no-password@x.com", "", 401)


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"email": "nope"}, 400),
        ({"email": None}, 400),
        ({"password": "short"}, 400),
        ({"password": 12345678}, 400),
        ({"unknown": 1}, 400),
        ({"password_hash": "x"}, 400),
        ({"verified": True}, 403),
        ({"id": "chosen"}, 403),
        ({"createdBy": "someone"}, 403),
    ],
)
def test_registration_refuses_what_is_not_the_users_to_say(app, changes, status):
    app.allow("users", "any")
    app.guest.post(f"{AUTH}/register", {"email": "a@x.com", "password": PASSWORD} | changes, status)
    assert app.ids("users") == []


def test_other_fields_need_a_grant_since_rules_may_trust_them(app):
    app.alter("users", {"plan": "text"})
    body = {"email": "a@x.com", "password": PASSWORD, "plan": "gold"}
    assert "collections/users/access_rules/create" in app.guest.post(f"{AUTH}/register", body, 401)["message"]
    app.allow("users", {"create": "plan = 'free'"})
    assert "leave out plan" in app.guest.post(f"{AUTH}/register", body, 401)["message"]
    user = app.new_user(plan="free")
    assert "update rule" in user.patch(f"{AUTH}/me", {"plan": "gold"}, 403)["message"]
    app.allow("users", {"update": "id = @request.auth.id"})
    assert user.patch(f"{AUTH}/me", {"plan": "gold"})["fields"]["plan"] == "gold"
    for own in ({"verified": True}, {"email": "b@x.com"}, {"password": "another password"}):
        user.patch(f"{AUTH}/me", own, 403)


def test_registration_can_be_closed(app):
    app.patch("/settings", {"auth.registration": False})
    refused = app.guest.post(f"{AUTH}/register", {"email": "a@x.com", "password": PASSWORD}, 403)
    assert "auth.registration" in refused["message"]
    app.create("users", {"email": "a@x.com", "password": PASSWORD})
    login(app, "a@x.com")


def test_refresh_rotates_and_logout_ends_one_login(app):
    user = app.new_user()
    other = app.using(login(app, user.email)["access_token"])
    rotated = app.guest.post(f"{AUTH}/refresh", {"refresh_token": user.refresh_token}, 200)
    assert rotated["refresh_token"] != user.refresh_token
    app.using(rotated["refresh_token"]).get(f"{AUTH}/me", 401)
    app.using(rotated["access_token"]).post(f"{AUTH}/logout", None, 204)
    user.get(f"{AUTH}/me", 401)
    app.guest.post(f"{AUTH}/refresh", {"refresh_token": rotated["refresh_token"]}, 401)
    other.get(f"{AUTH}/me")


def test_a_new_password_ends_every_login(app):
    user = app.new_user()
    user.post(f"{AUTH}/password", {"current_password": "wrong", "new_password": "a new password"}, 401)
    fresh = user.post(
        f"{AUTH}/password", {"current_password": PASSWORD, "new_password": "a new password"}, 200
    )
    user.get(f"{AUTH}/me", 401)
    login(app, user.email, PASSWORD, 401)
    app.using(fresh["access_token"]).get(f"{AUTH}/me")
    app.update("users", user.id, {"password": "set by an admin"})
    app.using(fresh["access_token"]).get(f"{AUTH}/me", 401)
    login(app, user.email, "set by an admin")


def test_an_access_token_expires_also_on_an_open_stream(app):
    app.collection("posts", rules="auth")
    app.patch("/settings", {"auth.access_token_seconds": 2})
    user = app.new_user()
    with user.events("posts") as stream:
        assert [event.data["code"] for event in stream.rest()] == ["unauthorized"]
    eventually(lambda: user.send("GET", f"{AUTH}/me").status_code == 401)
    app.guest.post(f"{AUTH}/refresh", {"refresh_token": user.refresh_token}, 200)


def test_each_auth_collection_has_its_own_accounts(app):
    app.collection("staff", {"desk": "text"}, kind="auth")
    user, member = app.new_user("a@x.com"), app.new_user("a@x.com", "staff")
    assert user.id != member.id
    assert member.get("/auth/staff/me")["fields"]["desk"] is None
    member.get(f"{AUTH}/me", 403)
    app.guest.post(f"{AUTH}/refresh", {"refresh_token": member.refresh_token}, 401)
    app.create("staff", {"id": user.id, "email": "b@x.com"}, 409)
    app.delete("/collections/staff")
    member.page("users", 401)
