import pytest

OWNER = "owner = @request.auth.id"


@pytest.fixture(scope="module")
def users(module_app):
    module_app.collection("posts", {"owner": {"kind": "relation", "target": "users"}})
    return module_app.new_user(), module_app.new_user()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("admin", {"guest": 401, "owner": 403, "other": 403}),
        ("any", {}),
        ("auth", {"guest": 401}),
        (OWNER, {"guest": 401, "other": 403}),
    ],
)
def test_each_template_on_each_action(module_app, users, rule, expected):
    app, (owner, other) = module_app, users
    app.allow("posts", rule)
    for name, caller in {"guest": app.guest, "owner": owner, "other": other, "admin": app}.items():
        refusal, post = expected.get(name), app.create("posts", {"owner": owner.id})["id"]
        if rule == OWNER:
            assert (post in caller.ids("posts")) == (refusal is None)
            caller.read("posts", "missing", 404)
        else:
            caller.page("posts", refusal or 200)
            caller.read("posts", "missing", refusal or 404)
        caller.read("posts", post, refusal or 200)
        caller.create("posts", {"owner": owner.id}, refusal or 201)
        caller.update("posts", post, {}, refusal or 200)
        caller.remove("posts", post, refusal or 204)


def test_rules_are_listed_checked_when_saved_and_cleared(app):
    app.collection("posts", {"owner": "text"}, {"get": OWNER})
    path = "/collections/posts/access_rules"
    assert {rule["action"]: rule["filter"] or rule["template"] for rule in app.get(path)["items"]} == {
        "get": OWNER,
        **dict.fromkeys(("list", "create", "update", "delete"), "admin"),
    }
    assert (
        app.put(f"{path}/get", {"template": "filter", "filter": "nope = 1"}, 400)["code"] == "unknown_column"
    )
    assert app.put(f"{path}/get", {"template": "filter", "filter": "owner ="}, 400)["code"] == "parse_error"
    for body in (
        {"template": "filter"},
        {"template": "filter", "filter": " "},
        {"template": "any", "filter": OWNER},
    ):
        app.put(f"{path}/get", body, 400)
    app.put(f"{path}/fly", {"template": "any"}, 400)
    app.guest.read("posts", "missing", 404)
    app.delete(f"{path}/get")
    app.guest.read("posts", "missing", 401)


def test_a_writer_who_may_not_read_gets_the_id_alone(app):
    app.collection("inbox", {"text": "text"}, {"create": "any"})
    assert list(app.guest.create("inbox", {"text": "a"})) == ["id"]


def test_an_update_rule_sees_the_stored_row_and_the_body(app):
    app.collection(
        "posts",
        {"owner": "text", "n": "number"},
        {"update": f"{OWNER} && @request.body.owner:changed = false"},
    )
    user = app.new_user()
    app.fill("posts", [{"id": "mine", "owner": user.id}, {"id": "theirs", "owner": "x"}])
    user.update("posts", "mine", {"n": 1, "owner": user.id})
    user.update("posts", "mine", {"owner": "x"}, 403)
    user.update("posts", "theirs", {"owner": user.id}, 403)
