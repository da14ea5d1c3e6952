import pytest

from tests.support.api import unique

PEOPLE = {
    "bsonType": "object",
    "required": ["email", "name"],
    "properties": {
        "email": {"bsonType": "string", "pattern": r"^[a-z]+@[a-z]+\.[a-z]{2,}$"},
        "name": {"bsonType": "string", "minLength": 2, "maxLength": 4},
        "age": {"bsonType": "int", "minimum": 0, "maximum": 150},
        "score": {"bsonType": "double", "maximum": 1.5},
        "active": {"bsonType": "bool"},
        "born": {"bsonType": "date"},
        "plan": {"type": "string", "enum": ["free", "paid"]},
        "tags": {"bsonType": "array", "items": {"bsonType": "string"}},
        "boss": {"type": "reference", "target": "people"},
        "peers": {"type": "array", "items": {"type": "reference", "target": "people"}},
        "home": {
            "bsonType": "object",
            "required": ["city"],
            "properties": {"city": {"type": "string"}, "rooms": {"type": "array", "minItems": 1}},
        },
    },
}


def test_a_table_from_a_json_schema(app):
    schema = app.post("/collections", {"schema": {"id": "people", "json_schema": PEOPLE}})
    good = {"email": "a@b.cd", "name": "Al", "age": 0, "tags": ["a"], "home": {"city": "X"}, "plan": "free"}
    first = app.create("people", good | {"born": "2025-01-01T00:00:00Z"})
    assert first["fields"]["born"] == "2025-01-01T00:00:00.000Z"
    app.create("people", good | {"boss": first["id"], "peers": [first["id"]]})
    wrong = {
        "email": [None, "A@b.cd"],
        "name": [None, "A", "Alice"],
        "age": [-1, 151, 1.5],
        "score": [1.6],
        "active": ["yes"],
        "born": ["soon"],
        "plan": ["gold"],
        "tags": [[1], "a"],
        "boss": ["nobody"],
        "peers": [["nobody"]],
        "home": [{}, {"city": 1}, {"city": "X", "rooms": []}],
    }
    for name, values in wrong.items():
        for value in values:
            assert list(app.create("people", good | {name: value}, 400)["fields"]) == [name]
    assert app.patch("/collections/people", schema) == schema == app.alter("people", json_schema=PEOPLE)


@pytest.mark.parametrize(
    "schema",
    [
        {"json_schema": []},
        {"json_schema": {"type": "string"}},
        {"json_schema": {"properties": {}, "required": ["a"]}},
        {"json_schema": {"properties": {"a": {"type": "thing"}}}},
        {"json_schema": {"properties": {"a": {"type": "string", "oneOf": []}}}},
        {"json_schema": {"properties": {"a": {"enum": [1]}}}},
        {"json_schema": {"properties": {"$a": {"type": "string"}}}},
        {"json_schema": {"properties": {}}, "fields": []},
        *(
            {"fields": [{"name": n, "kind": "text"}]}
            for n in ("", "1a", "a.b", "_a", "ID", "é", "a\n", 1, [])
        ),
        {"fields": [{"name": "a", "kind": "text"}, {"name": "A", "kind": "text"}]},
        {"fields": [{"name": "a", "kind": "text", "meta": {"note": "a" * 2**20}}]},
        {"fields": {"a": "text"}},
        {"indexes": [{"fields": []}]},
        {"indexes": [{"fields": ["missing"]}]},
        {"search": ["id"]},
        {"kind": "table"},
        {"kind": "view"},
        {"query": "SELECT 1 AS id"},
        *({"id": n} for n in (None, "", "_", "1a", "a-b", 'a"', "a" * 129, "Users", "_FILES", "POLICIES")),
        *({"id": n} for n in ("__a", "DAAS_a", "sqlite_a", "_Litestream_seq", "audit_log", "Json_Each")),
    ],
    ids=lambda schema: str(schema)[:70],
)
def test_a_bad_schema_is_refused(module_app, schema):
    assert module_app.post("/collections", {"schema": {"id": "bad"} | schema}, 400)["code"] == "validation"


def test_the_life_of_a_collection(app):
    app.collection("Posts", {"title": "text"}, "any")
    app.collection("posts", status=409)
    assert [item["id"] for item in app.get("/collections")["items"]] == ["users", "Posts"]
    app.create("Posts", {"title": "a"})
    app.alter("Posts", id="other", status=400)
    app.alter("Posts", kind="auth", status=400)
    for caller, status in ((app.guest, 401), (app.new_user(), 403)):
        caller.get("/collections", status)
        caller.collection("mine", status=status)
        caller.alter("Posts", status=status)
        caller.delete("/collections/Posts", status)
    app.delete("/collections/Posts")
    app.get("/collections/Posts", 404)
    app.collection("Posts")
    assert app.ids("Posts") == []
    app.guest.page("Posts", 401)


def test_an_underscore_keeps_a_collection_to_admins_whatever_its_rules(app):
    app.collection("_notes", {"text": "text"}, "any")
    note = app.create("_notes", {"text": "a"})["id"]
    app.collection("posts", {"note": {"kind": "relation", "target": "_notes"}}, "any")
    app.create("posts", {"note": note})
    for caller, status in ((app.guest, 401), (app.new_user(), 403)):
        caller.page("_notes", status)
        caller.read("_notes", note, status)
        caller.create("_notes", {}, status)
        caller.update("_notes", note, {}, status)
        caller.remove("_notes", note, status)
        caller.page("posts", 403, filter='note.text = "a"')
        assert "expand" not in caller.page("posts", expand="note")["items"][0]


@pytest.mark.parametrize("name", ["select", "new", "old", "t", "t1", "e", "main", "temp", "value", "rowid"])
def test_words_that_mean_something_to_sql_are_fine_as_names(module_app, check_file, name):
    app = module_app
    links = {"kind": "relation", "target": name, "many": True}
    fields = {name: "text", "order": "int", "rank": "text", "key": links, "null": "text"}
    app.collection(name, fields, search=[name, "rank"], indexes=[{"fields": ["-order"], "unique": True}])
    first = app.create(name, {name: "apple", "order": 1})["id"]
    second = app.create(name, {name: "pear", "order": 2})["id"]
    app.update(name, second, {"key": [first], name: "plum"})
    assert app.ids(name, filter=f'key.{name} ?= "apple"', sort="-order", search="plum") == [second]
    app.alter(name, fields | {"order": "text", "group": "csv"})
    app.remove(name, first)
    assert app.values(name, "key") == [[]]
    check_file(app)
    app.delete(f"/collections/{name}")


def test_an_auth_collection_has_the_fields_of_an_account(app):
    schema = app.collection("staff", {"desk": "text"}, kind="auth")["schema"]
    provided = {"email", "password_hash", "verified", "last_login", "oauth_providers"}
    assert {field["name"] for field in schema["fields"] if field.get("system")} >= provided
    assert app.patch("/collections/staff", {"schema": schema}) == {"schema": schema}
    app.post("/collections", {"schema": schema | {"id": "guests"}})
    assert app.alter("staff", {"desk": "text"}) == {"schema": schema}
    member = app.new_user(collection="staff")
    assert "password_hash" not in app.read("staff", member.id)["fields"]
    for field in ({"email": "text"}, {"email": {"kind": "email", "max": 5}}, {"Password": "text"}):
        app.alter("staff", {"desk": "text"} | field, 400)
    labelled = app.alter("staff", {"desk": "text", "email": {"kind": "email", "meta": {"label": "Mail"}}})
    assert labelled["schema"]["fields"][0]["meta"] == {"label": "Mail"}
    app.delete("/collections/staff")
    member.get("/auth/staff/me", 401)


def test_users_takes_more_fields_and_cannot_be_deleted(app):
    user = app.new_user()
    app.alter("users", {"plan": {"kind": "text", "default": "free"}, "tags": "csv"})
    assert user.get("/auth/users/me")["fields"].items() >= {"plan": "free", "tags": []}.items()
    app.alter("users", {}, 400)
    app.alter("users", {}, confirm=True)
    assert user.get("/auth/users/me")["fields"]["email"] == user.email
    app.delete("/collections/users", 400)


def test_five_hundred_fields_work_and_one_more_is_refused(app):
    kinds = [({"kind": "text", "pattern": "a"}, "a"), ("number", 1.5), ("csv", ["b"]), ("json", {"c": 1})]
    fields = {f"f{n}": kinds[n % 4][0] for n in range(500)}
    values = {f"f{n}": kinds[n % 4][1] for n in range(500)}
    app.collection("over", fields | {"more": "text"}, status=400)
    schema = app.collection("wide", fields, "f499.c = 1", kind="auth")
    with app.guest.events("wide") as stream:
        record = app.create("wide", values | {"email": f"{unique('a')}@example.com"})
        assert stream.next().data == record
    assert record["fields"].items() >= values.items()
    assert app.guest.page("wide", search="a", sort="-f497")["items"] == [record]
    app.patch("/settings", {"limits.collection_fields": 10})
    assert app.patch("/collections/wide", schema) == schema
    app.alter("wide", fields | {"more": "text"}, 400)


def test_search_indexes_of_similar_names_do_not_collide(app):
    for name in ("posts", "posts_data", "posts_config"):
        app.collection(name, {"a": "text"}, search=["a"])
