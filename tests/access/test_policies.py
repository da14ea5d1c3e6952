import pytest

from tests.support.access import may, policy, role


@pytest.fixture
def user(app):
    app.collection("posts", {"title": "text", "status": "text", "owner": "text", "n": "integer"})
    app.fill(
        "posts", [{"id": "a", "title": "A", "status": "live"}, {"id": "b", "title": "B", "status": "draft"}]
    )
    return app.new_user()


def test_a_new_app_has_two_roles_and_whoever_registers_is_a_user(app, user):
    links = app.page("daas_access", expand="role,policy")["items"]
    named = {link["expand"]["role"]["fields"]["name"]: link["expand"]["policy"]["fields"] for link in links}
    assert {name: (held["name"], held["admin_access"]) for name, held in named.items()} == {
        "Administrator": ("Admin Policy", True),
        "User": ("User Policy", False),
    }
    assert app.values("daas_roles", "name", filter=f"daas_user_roles_via_role.user ?= '{user.id}'") == [
        "User"
    ]
    user.page("posts", 403)


def test_a_policy_is_held_directly_through_a_role_an_ancestor_or_by_all_who_are_signed_in(app, user):
    other, read = app.new_user(), may("read", "posts")
    top = role(app)
    own = role(app, user, parent=role(app, parent=top))
    for link in ({"user": user}, {"role": own}, {"role": top}, {"public": True}):
        policy_id = policy(app, read, **link)
        assert user.ids("posts") == ["a", "b"]
        other.page("posts", 200 if "public" in link else 403)
        app.guest.page("posts", 401)
        app.remove("daas_policies", policy_id)
        user.page("posts", 403)


def test_a_deleted_role_or_user_does_not_leave_its_policy_public(app, user):
    other, role_id = app.new_user(), role(app)
    policy(app, may("read", "posts"), role=role_id)
    policy(app, may("read", "posts"), user=other)
    app.remove("daas_roles", role_id)
    app.remove("users", other.id)
    user.page("posts", 403)


def test_accounts_of_any_auth_collection_hold_roles(app, user):
    app.collection("staff", kind="auth")
    member = app.new_user(collection="staff")
    role_id = role(app, member)
    policy(app, may("read", "posts"), role=role_id)
    member.page("posts")
    app.create("daas_user_roles", {"user": "nobody", "role": role_id}, 400)
    app.delete("/collections/staff")
    assert app.values("daas_user_roles", "user") == [user.id]


def test_roles_cannot_form_a_cycle_or_share_an_id_with_a_user(app, user):
    top = role(app)
    for parent in (top, role(app, parent=role(app, parent=top))):
        assert "parent" in app.update("daas_roles", top, {"parent": parent}, 400)["fields"]
    app.create("daas_roles", {"id": user.id, "name": "x"}, 409)
    app.create("daas_organizations", {"id": top, "name": "x"}, 409)
    app.create("users", {"id": "any", "email": "a@example.com"}, 400)


def test_fields_are_exposed_row_by_row(app, user):
    policy(app, may("read", "posts", {"status": "live"}, fields=["title"]), user=user)
    assert user.page("posts")["items"] == [{"id": "a", "collection": "posts", "fields": {"title": "A"}}]
    user.page("posts", 403, filter="status = 'live'")
    policy(app, may("read", "posts", "title = 'B'", fields=["status"]), user=user)
    assert [post["fields"] for post in user.page("posts")["items"]] == [
        {"title": "A", "status": None},
        {"title": None, "status": "draft"},
    ]
    assert user.ids("posts", filter="status = 'live' || title = 'B'") == []


def test_presets_fill_in_and_validation_sees_the_result(app, user):
    presets = {"owner": "$CURRENT_USER", "status": "draft"}
    permission = may("create", "posts", fields=["title", "n"], presets=presets, validation={"n": {"_lt": 10}})
    policy(app, permission, user=user)
    created = user.create("posts", {"title": "x", "n": 1})["id"]
    assert app.read("posts", created)["fields"] == {"title": "x", "status": "draft", "owner": user.id, "n": 1}
    assert "n" in user.create("posts", {"n": 10}, 400)["fields"]
    user.create("posts", {"n": 1, "status": "live"}, 403)


def test_a_write_that_needs_two_grants_with_presets_outlasts_any_number_of_others(app, user):
    own = {"owner": "$CURRENT_USER"}
    policy(app, *(may("create", "posts", fields=[name], presets=own) for name in ("title", "n")), user=user)
    others = [may("create", "posts", {"n": n}, presets={"status": f"s{n}"}) for n in range(2, 12)]
    policy(app, *others, user=user)
    for n, status in [(1, None), (7, "s7")]:
        created = app.read("posts", user.create("posts", {"title": "x", "n": n})["id"])
        assert created["fields"] == {"title": "x", "status": status, "owner": user.id, "n": n}


@pytest.mark.parametrize(
    "wrong",
    [
        {"collection": "nope"},
        {"action": "fly"},
        {"fields": ["nope"]},
        {"permissions": {"nope": {"_eq": 1}}},
        {"permissions": {"n": {"_like": 1}}},
        {"permissions": [1]},
        {"validation": "n >"},
        {"presets": {"nope": 1}},
        {"presets": {"n": "x"}},
        {"presets": {"owner": "$CURRENT_USER.nope"}},
        {"presets": {"owner": "$CURRENT_USER.password_hash"}},
    ],
    ids=str,
)
def test_a_permission_is_checked_when_it_is_saved(app, user, wrong):
    refused = app.create("daas_permissions", {"policy": policy(app), **may("create", "posts"), **wrong}, 400)
    assert set(refused["fields"]) == set(wrong)


def test_only_admins_write_access_control_whatever_a_grant_says(app, user):
    names = (
        "daas_roles",
        "daas_policies",
        "daas_access",
        "daas_user_roles",
        "daas_permissions",
        "daas_members",
    )
    policy(
        app,
        *(may(action, name) for name in names for action in ("read", "create", "update", "delete")),
        user=user,
    )
    for name in names:
        user.create(name, {}, 403)
        for record_id in user.ids(name):
            user.update(name, record_id, {}, 403)
            user.remove(name, record_id, 403)
        app.delete(f"/collections/{name}", 400)
        app.alter(name, {}, 400, confirm=True)


def test_admin_access_makes_an_admin_of_this_app_until_it_is_taken_away(two_workers):
    realm = two_workers.master().new_realm()
    app = realm.new_app()
    user = app.new_user()
    clients = [user.on_new_connection() for _ in range(8)]
    role_id = role(app)
    policy(app, role=role_id, admin_access=True)
    held = app.create("daas_user_roles", {"user": user.id, "role": role_id})
    for number, client in enumerate(clients):
        client.collection(f"_private{number}")
    user.at(realm.base).get("/apps", 401)
    with user.events("users") as stream:
        app.remove("daas_user_roles", held["id"])
        assert [event.data["code"] for event in stream.rest()] == ["forbidden"]
    for client in clients:
        client.get("/collections", 403)


def test_permissions_follow_a_change_of_schema_or_refuse_it(app, user):
    app.alter("users", {"team": "text"})
    app.update("users", user.id, {"team": "red"})
    read = may("read", "posts", {"status": "live"}, fields=["title", "n"])
    policy(app, read, may("create", "posts", presets={"owner": "$CURRENT_USER.team"}), user=user)

    def renamed(name):
        return {"kind": "text", "renamed_from": name}

    app.alter("users", {"squad": renamed("team")})
    fields = {"name": renamed("title"), "state": renamed("status"), "by": renamed("owner")}
    app.alter("posts", fields, confirm=True)
    app.alter("posts", {"name": "text", "state": "text", "by": "text", "n": "integer"})
    assert [post["fields"] for post in user.page("posts")["items"]] == [{"name": "A"}]
    assert app.read("posts", user.create("posts")["id"])["fields"]["by"] == "red"
    for kept in ("state", "by"):
        assert (
            "permission" in app.alter("posts", {"name": "text", kept: "text"}, 409, confirm=True)["message"]
        )
    app.delete("/collections/posts")
    app.collection("posts")
    user.page("posts", 403)


def test_a_refused_field_is_named_although_the_grant_has_presets(app, user):
    policy(app, may("create", "posts", fields=["title"], presets={"owner": "$CURRENT_USER"}), user=user)
    assert "set status" in user.create("posts", {"status": "live"}, 403)["message"]


def test_links_written_as_fields_are_told_their_route(app, user):
    assert "/user_roles" in app.update("users", user.id, {"roles": []}, 400)["message"]
    assert "/access" in app.create("daas_roles", {"name": "R", "policies": []}, 400)["message"]
