from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import unique

FIELDS = {
    "title": "text",
    "open": "bool",
    "price": {"kind": "decimal", "scale": 2},
    "n": "int",
    "tags": "csv",
}
ENDLESS = "WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r) SELECT max(n) AS id FROM r"


def stocked(app):
    app.collection("posts", FIELDS)
    app.collection("vault", {"pin": "hash"})
    a = {"id": "a", "title": "A", "open": True, "price": 9, "n": 1, "tags": ["x", "y"]}
    app.fill("posts", [a, {"id": "b", "title": "B", "open": False, "price": 10, "n": 2}])
    return app


@pytest.fixture
def shop(app):
    return stocked(app)


@pytest.fixture(scope="module")
def shared(module_app):
    return stocked(module_app)


def view(app, query, fields=(), name=None, status=201, rules=None):
    name = name or unique("v")
    reply = app.collection(name, fields, rules, status, kind="view", query=query)
    return name if status == 201 else reply


def test_a_view_is_read_like_a_table_and_never_written(shared):
    name = view(
        shared, "SELECT ID, title, open, price, tags, n * 2 AS twice FROM Posts;", rules="open = true"
    )
    first = {"title": "A", "open": True, "price": "9.00", "tags": ["x", "y"], "twice": 2}
    assert [record["fields"] for record in shared.guest.page(name)["items"]] == [first]
    shared.guest.read(name, "b", 401)
    shared.read(name, "c", 404)
    assert shared.ids(name, sort="-price") == ["b", "a"]
    assert shared.ids(name, filter="twice > 2 && price > 9.5") == ["b"]
    shared.create(name, {}, 400)
    shared.update(name, "a", {}, 400)
    shared.remove(name, "a", 400)
    schema = shared.get(f"/collections/{name}")
    assert shared.patch(f"/collections/{name}", schema) == schema
    shared.post("/collections", {"schema": schema["schema"] | {"id": unique("v")}})


def doubling(step):
    steps = ", ".join(f"c{n + 1} AS NOT MATERIALIZED ({step.format(f'c{n}')})" for n in range(40))
    return f"WITH c0 AS (SELECT id FROM posts), {steps} SELECT id FROM c40"


@pytest.mark.parametrize(
    "query",
    [
        "SELECT id, password_hash FROM users",
        "SELECT id FROM vault WHERE pin LIKE '$%'",
        "SELECT a.id FROM users a JOIN users b USING (password_hash)",
        "SELECT id FROM main.users",
        "SELECT id FROM sandbox.users",
        "SELECT id FROM _collections",
        "SELECT instance AS id FROM __state",
        "SELECT name AS id FROM sqlite_master",
        "SELECT count(*) AS id FROM sqlite_schema",
        "SELECT count(*) AS id FROM sqlite_temp_master",
        "SELECT file AS id FROM pragma_database_list",
        "SELECT count(*) AS id FROM pragma_table_info('users')",
        "SELECT count(*) AS id FROM dbstat",
        "SELECT load_extension('x') AS id",
        "SELECT rb_fold('x') AS id",
        "PRAGMA table_list",
        "ATTACH ':memory:' AS other",
        "DELETE FROM posts RETURNING id",
        "SELECT id FROM posts; DROP TABLE posts",
        "SELECT id FROM posts) UNION SELECT * FROM (SELECT 1",
        "SELECT id FROM posts /*",
        "SELECT ? AS id",
        "SELECT 1 AS id\x00",
        "SELECT title FROM posts",
        "SELECT id, n + 1 FROM posts",
        "SELECT id, n, n FROM posts",
        "",
        "SELECT 1 AS id" + " " * 20_000 + "LIMIT 1",
        doubling("SELECT a.id FROM {0} a, {0} b"),
        doubling("SELECT id || id AS id FROM {0}"),
    ],
    ids=lambda query: ascii(query[:60]),
)
def test_a_query_that_is_not_a_plain_read_of_collections_is_refused(shared, query):
    assert list(view(shared, query, status=400)["fields"]) == ["query"]


def test_a_star_and_positions_reach_no_secret(shop):
    shop.new_user()
    shop.create("vault", {"pin": "1234"})
    view(shop, "SELECT * FROM users", name="all_users")
    view(shop, "WITH v(id, a, b, c) AS (SELECT * FROM vault) SELECT * FROM v", name="placed")
    view(shop, 'SELECT id, "pin" AS quoted FROM vault', name="quoted")
    for name in ("all_users", "placed", "quoted"):
        page = shop.page(name)
        assert page["total_items"] == 1
        assert "argon2" not in str(page)


@pytest.mark.parametrize(
    ("expression", "kind", "value"),
    [
        ("x'00ff'", None, "00FF"),
        ("9e999", None, None),
        ("1.5", None, 1.5),
        ("x'ff'", "text", "FF"),
        ("-9e999", "number", None),
        ("'12'", "int", 12),
        ("9007199254740993", "big_integer", "9007199254740993"),
        ("2", "bool", True),
        ("1.5", {"kind": "decimal", "scale": 2}, "1.50"),
        ("'12345678901234567890.12'", {"kind": "decimal", "scale": 2}, "12345678901234567890.12"),
        ("datetime('2026-05-27 10:00')", "datetime", "2026-05-27T10:00:00.000Z"),
        ("json_object('a', 1)", "json", {"a": 1}),
        ("'{'", "json", None),
        ("'1e999'", "json", None),
        ("'{}'", "array", []),
        ("json_array('a', json_object(), 1)", {"kind": "relation", "target": "posts", "many": True}, ["a"]),
    ],
    ids=str,
)
def test_an_expression_is_made_to_fit_its_kind(shared, expression, kind, value):
    name = view(shared, f"SELECT n AS id, {expression} AS v FROM posts", {"v": kind} if kind else ())
    assert repr(shared.values(name, "v")) == repr([value, value])
    assert shared.read(name, "1")["id"] == "1"


def test_a_union_may_mix_kinds_and_json_each_may_be_used(shared):
    query = "SELECT value AS id, 'word' AS v FROM json_each('[1]') UNION SELECT id, n FROM posts"
    name = view(shared, query)
    assert shared.values(name, "v") == ["word", 1, 2]
    assert shared.read(name, "1")["id"] == "1"


def test_a_declared_field_must_be_a_column_that_has_no_kind_yet(shared):
    for fields in ({"missing": "text"}, {"n": "text"}, {"v": "hash"}):
        refusal = view(shared, "SELECT id, n, 1 AS v FROM posts", fields, status=400)
        assert list(refusal["fields"]) == list(fields)


def test_a_new_query_keeps_declared_kinds_but_not_copied_ones(shared):
    name = view(shared, "SELECT id, n, n > 1 AS big FROM posts", {"big": "bool"})
    shared.alter(name, query="SELECT 'all' AS id, avg(n) AS n, 1 AS big FROM posts")
    assert repr(shared.read(name, "all")["fields"]) == repr({"n": 1.5, "big": True})
    assert "query" in shared.alter(name, query="SELECT rowid AS id FROM posts", status=400)["fields"]


def test_the_deadline_stops_an_endless_view_while_the_app_goes_on(app):
    name = view(app, ENDLESS)
    app.patch("/settings", {"limits.query_ms": 500})
    with ThreadPoolExecutor() as pool:
        endless, answers = pool.submit(app.on_new_connection().page, name, 400), 0
        while not endless.done():
            app.page("users")
            answers += 1
    assert endless.result()["code"] == "query_timeout"
    assert answers > 3


@pytest.mark.parametrize(
    "expression", ["zeroblob(1e9)", "json('{')", "abs(-9223372036854775807 - n)", "CAST(x'ff' AS TEXT)"]
)
def test_a_query_that_fails_as_it_runs_is_a_clear_error(shared, expression):
    name = view(shared, f"SELECT id, {expression} AS v FROM posts")
    assert shared.page(name, 400)["code"] == "validation"


def test_views_over_views_follow_changes_and_form_no_ring(shop, check_file):
    view(shop, "SELECT 'x' AS id", name="top")
    view(shop, "SELECT id, price FROM posts WHERE open", name="middle")
    shop.alter("top", query="SELECT id, price FROM middle")
    shop.alter("posts", FIELDS | {"price": {"kind": "decimal", "scale": 3}, "more": "csv"})
    assert shop.values("top", "price") == ["9.000"]
    assert shop.get("/collections/top")["schema"]["fields"][0]["scale"] == 3
    assert "circular" in shop.alter("middle", query="SELECT id, price FROM top", status=400)["message"]
    assert "the view top" in shop.alter("middle", query="SELECT id FROM posts", status=409)["message"]
    assert "the view top" in shop.delete("/collections/middle", 409)["message"]
    assert "the view middle" in shop.delete("/collections/posts", 409)["message"]
    for name in ("top", "middle", "posts"):
        shop.delete(f"/collections/{name}")
    check_file(shop)


def test_a_star_keeps_the_columns_it_had(shop):
    name = view(shop, "SELECT * FROM posts")
    shop.alter("posts", {"salary": "int"} | FIELDS)
    shop.alter("posts", FIELDS | {"salary": "int", "bonus": "int"})
    assert list(shop.read(name, "a")["fields"]) == list(FIELDS)


def without(name):
    return {key: kind for key, kind in FIELDS.items() if key != name}


@pytest.mark.parametrize(
    ("query", "fields"),
    [
        ('SELECT id FROM posts WHERE "open" != 0', without("open")),
        ("SELECT id, n FROM posts", without("n") | {"m": {"kind": "int", "renamed_from": "n"}}),
        ("SELECT id FROM posts WHERE open != 1", FIELDS | {"open": "text"}),
        ("SELECT id, n > 1 AS shown FROM posts WHERE shown", FIELDS | {"shown": "bool"}),
        ("SELECT p.*, 1 AS salary FROM posts p", FIELDS | {"salary": "int"}),
        ("SELECT id FROM posts NATURAL JOIN (SELECT 1 AS n)", without("n")),
        ("WITH p(id, a, b, c, d, e, f, g, h) AS (SELECT * FROM posts) SELECT id FROM p WHERE e", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_change_that_would_give_a_view_another_meaning_is_refused(shop, query, fields):
    name = view(shop, query)
    before = shop.page(name)
    refusal = shop.alter("posts", fields or dict(reversed(FIELDS.items())), 409, confirm=True)
    assert f"the view {name}" in refusal["message"]
    assert shop.page(name) == before


@pytest.mark.parametrize(
    "query",
    [
        "WITH RECURSIVE r(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM r LIMIT 30)"
        " SELECT id, hex(zeroblob(4e6 + id)) AS v FROM r",
        f"SELECT length(max({', '.join(['hex(zeroblob(8e6 + n))'] * 120)})) AS id FROM posts",
    ],
    ids=["rows", "memory"],
)
def test_a_memory_hog_fails_cleanly(shop, query):
    name = view(shop, query)
    assert shop.send("GET", f"/collections/{name}/records").status_code == 400
    assert shop.ids("posts") == ["a", "b"]


def test_the_deadline_stops_few_but_costly_steps(shop):
    name = view(shop, ENDLESS.replace("n + 1", "n + length(hex(zeroblob(8e6 + n % 2)))"))
    shop.patch("/settings", {"limits.query_ms": 100})
    assert shop.page(name, 400)["code"] == "query_timeout"
