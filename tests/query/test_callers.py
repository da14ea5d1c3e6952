"""Filters that speak of the caller and the request, and what a filter may learn."""

import json

import pytest

from tests.support.api import link


@pytest.fixture(scope="module")
def office(module_app):
    app = module_app
    app.collection("orgs", {"name": "text"})
    app.create("orgs", {"id": "o", "name": "Acme"})
    existing = app.get("/collections/users")["schema"]["fields"]
    app.alter("users", [*existing, {"name": "org", **link("orgs")}, {"name": "teams", "kind": "csv"}])
    app.ann, app.bob = app.new_user("ann@example.com"), app.new_user()
    app.update("users", app.ann.id, {"org": "o", "teams": ["red"]})
    app.collection(
        "docs", {"owner": "text", "org": link("orgs"), "team": "text", "n": "integer", "tags": "csv"}
    )
    rows = [{"owner": app.ann.id, "org": "o", "team": "red", "n": 1}, {"owner": "", "team": "", "n": 2}, {}]
    app.fill("docs", [{"id": key, **row} for key, row in zip("abc", rows, strict=True)])
    app.collection("members", {"doc": link("docs"), "user": link("users"), "level": "integer"})
    seats = [("a", app.ann.id, 2), ("a", app.bob.id, 1), ("b", app.bob.id, 2), ("c", None, 2)]
    app.fill("members", [{"doc": doc, "user": user, "level": level} for doc, user, level in seats])
    return app


#: What Ann (of Acme and team red), Bob (of nothing) and a guest may list under each rule.
RULES = {
    "owner = @request.auth.id": ("a", "", ""),
    "owner != @request.auth.id": ("bc", "abc", "abc"),
    "owner ~ @request.auth.id": ("a", "", ""),
    "org = @request.auth.org": ("a", "", ""),
    "org.name = @request.auth.org.name": ("a", "", ""),
    "@request.auth.teams ?= team": ("a", "", ""),
    "team = @request.auth.teams": ("a", "", ""),
    "@request.auth.teams = ''": ("", "abc", "abc"),
    "@request.auth.id = ''": ("", "", "abc"),
    "@request.auth.org = null": ("", "abc", "abc"),
    "@request.auth.org = @request.query.org": ("", "", ""),
    "@request.auth.email = 'ann@example.com'": ("abc", "", ""),
    "@request.auth.role = 'user' && @request.auth.collection = 'users'": ("abc", "abc", ""),
    "@request.auth.role = ''": ("", "", "abc"),
    "@request.auth.organizations ?= team || @request.auth.roles ?= team": ("", "", ""),
    "@request.auth.members_via_user.doc ?= id": ("a", "ab", ""),
    "members_via_doc.user ?= @request.auth.id && members_via_doc.level ?= 2": ("a", "b", ""),
    "@collection.members.doc ?= id && @collection.members.user ?= @request.auth.id": ("a", "ab", ""),
    (
        "@collection.members:mine.user ?= @request.auth.id && @collection.members:mine.level ?= 1"
        " && @collection.members:theirs.doc ?= @collection.members:mine.doc"
        " && @collection.members:theirs.user ?= owner"
    ): ("", "a", ""),
    "@request.method = 'GET'": ("abc", "abc", "abc"),
    '{"owner": "$CURRENT_USER"}': ("a", "", ""),
    '{"org": {"name": {"_eq": "$CURRENT_USER.org.name"}}}': ("a", "", ""),
    '{"team": {"_in": "$CURRENT_USER.teams"}}': ("a", "", ""),
    '{"team": {"_nin": ["$CURRENT_USER.teams"]}}': ("bc", "abc", "abc"),
    '{"team": {"_in": ["$CURRENT_ROLE", "$CURRENT_ROLES", "$CURRENT_POLICIES"]}}': ("", "", ""),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_about_the_caller(office, rule):
    office.allow("docs", {"list": rule})
    assert tuple("".join(who.ids("docs")) for who in (office.ann, office.bob, office.guest)) == RULES[rule]


@pytest.mark.parametrize(
    ("rule", "request_", "expected"),
    [
        ("team = @request.query.t", {"t": "red"}, "a"),
        ("team = @request.query.t", {"t": ""}, ""),
        ("team = @request.query.t", {}, ""),
        ("team ~ @request.query.t", {"t": "R"}, "a"),
        ("team ~ @request.query.t", {"t": "%"}, ""),
        ("n > @request.query.n", {"n": "1"}, "b"),
        ("n > @request.query.n", {"n": "one"}, ""),
        ("team = @request.headers.x_team", {"headers": {"X-Team": "red"}}, "a"),
        ("team = @request.headers.x_team", {}, ""),
        ("@request.headers.x_team = ''", {}, "abc"),
    ],
)
def test_a_rule_about_the_request(office, rule, request_, expected):
    office.allow("docs", {"list": rule})
    assert "".join(office.guest.ids("docs", **request_)) == expected


@pytest.mark.parametrize(
    ("rule", "allowed", "refused"),
    [
        ("@request.body.n > 1", {"n": 2}, {}),
        ("@request.body.n:isset = false", {}, {"n": None}),
        ("@request.body.n:changed = false", {"n": 2}, {"n": 3}),
        ("@request.body.team:lower = 'red'", {"team": "RED"}, {"team": "blue"}),
        ("@request.body.tags:length < 2", {"tags": ["a"]}, {"tags": ["a", "b"]}),
        ("@request.body.tags:each ~ 'x%'", {"tags": ["xa", "xb"]}, {"tags": ["xa", "b"]}),
        ("@request.body.tags != null", {"tags": ["a"]}, {}),
        ("@request.body.org.name = 'Acme'", {"org": "o"}, {}),
        ("@request.body.owner = owner || @request.body.n = 2", {"n": 2}, {"owner": ""}),
    ],
)
def test_a_rule_about_the_body(office, rule, allowed, refused):
    office.allow("docs", {"update": rule})
    office.bob.update("docs", "b", refused, 403)
    office.bob.update("docs", "b", allowed)
    office.update("docs", "b", {"team": "", "n": 2, "org": None, "tags": []})


def test_only_rules_and_admins_name_other_collections(office):
    office.allow("docs", {"list": "any"})
    office.ann.page("docs", 403, filter="@collection.docs.n ?= 1")
    assert office.ids("docs", filter="@request.auth.role = 'master_admin' && n = 1") == ["a"]


def test_each_step_of_a_filter_applies_its_targets_grants(app):
    app.collection("b", {"token": "text"})
    app.collection("a", {"b": link("b")})
    app.collection("posts", {"a": link("a")}, {"list": "any"})
    app.fill("b", [{"id": "b1", "token": "x"}, {"id": "b2", "token": "y"}])
    app.fill("a", [{"id": "a1", "b": "b1"}, {"id": "a2", "b": "b2"}])
    app.fill("posts", [{"id": "p1", "a": "a1"}, {"id": "p2", "a": "a2"}])
    questions = [{"filter": "a.b.token ~ 'x'"}, {"filter": json.dumps({"a": {"b": {"token": "x"}}})}]
    for a, b in [("admin", "admin"), ("any", "admin"), ("admin", "any")]:
        app.allow("a", {"get": a})
        app.allow("b", {"get": b})
        for params in [*questions, {"sort": "a.b.token"}]:
            app.guest.page("posts", 403, **params)
    for a, b in [("id = 'a2'", "any"), ("any", "id = 'b2'")]:
        app.allow("a", {"get": a})
        app.allow("b", {"get": b})
        assert [app.guest.ids("posts", **params) for params in questions] == [[], []]
        assert app.guest.ids("posts", filter="a.b.token = null") == ["p1"]
        assert app.guest.ids("posts", filter="a.b.token = 'y'") == ["p2"]


def test_hidden_children_are_not_counted(app):
    app.collection("categories", {}, "any")
    app.collection("groups", {"category": link("categories"), "open": "bool"}, {"list": "open", "get": "any"})
    app.alter("categories", {"groups": link("groups", via="category")})
    app.create("categories", {"id": "c"})
    app.create("groups", {"category": "c", "open": False})
    for name in ("groups", "groups_via_category"):
        for source in (f"{name}:length = 1", f"{name}.open ?= false", json.dumps({name: {"_nempty": True}})):
            assert (app.ids("categories", filter=source), app.guest.ids("categories", filter=source)) == (
                ["c"],
                [],
            )
        assert app.guest.ids("categories", filter=f"{name}:length = 0") == ["c"]
    assert app.guest.values("categories", "groups") == [[]]


def test_a_row_that_matches_twice_counts_once(app):
    app.collection("tags", {"open": "bool"}, "any")
    app.collection("items", {"tags": link("tags", many=True)}, {"list": "tags.open ?= true"})
    app.fill("tags", [{"id": "x", "open": True}, {"id": "y", "open": True}])
    app.fill("items", [{"id": "i", "tags": ["x", "y"]}, {"id": "j", "tags": ["x", "y"]}])
    assert app.guest.ids("items") == ["i", "j"]
    assert app.guest.page("items", per_page=1, filter="tags.id ?!= ''")["total_items"] == 2
