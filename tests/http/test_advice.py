"""The mistakes that newcomers make most are answered with their cure."""

import pytest

RECORDS = "/collections/orders/records"


@pytest.fixture(scope="module")
def app(module_app):
    module_app.collection("orders", {"note": "text"})
    module_app.collection("lines", {"order": {"kind": "relation", "target": "orders", "required": True}})
    lines = {"kind": "relation", "target": "lines", "via": "order"}
    module_app.alter("orders", {"note": "text", "lines": lines})
    module_app.create("orders", {"id": "o1"})
    module_app.create("lines", {"id": "l1", "order": "o1"})
    return module_app


def schema(**parts):
    return {"schema": {"id": "new", **parts}}


@pytest.mark.parametrize(
    ("method", "path", "body", "advice"),
    [
        ("POST", "/collections", {"id": "new"}, "it takes schema"),
        ("POST", "/collections", schema(name="new"), "it takes id, "),
        ("POST", "/collections", schema(indexes=[{"columns": ["a"]}]), "it takes fields, unique"),
        ("POST", "/collections", schema(fields=[{"name": "a", "type": "text"}]), 'needs a "kind"'),
        ("POST", "/collections", schema(fields=[{"name": "a", "kind": "text", "maxLength": 1}]), "min, max"),
        ("PUT", "/collections/orders/access_rules/list", {"template": "public"}, "any, auth, filter"),
        ("POST", "/batch", {"operations": [{"action": "insert", "collection": "orders"}]}, "create, delete"),
        ("POST", RECORDS, {"fields": {"note": "a"}}, "as the body itself"),
        ("PATCH", f"{RECORDS}/o1", {"lines": []}, "lines: this changes record l1 of lines"),
    ],
)
def test_a_wrong_body_is_told_what_would_do(app, method, path, body, advice):
    assert advice in app.call(method, path, body, 400)["message"]


@pytest.mark.parametrize(("content", "advice"), [(b"", "is empty"), (b"note=a&b=c", "URL-encoded form")])
def test_a_body_that_is_not_json_is_named_for_what_it_is(app, content, advice):
    reply = app.send("POST", RECORDS, content=content)
    assert reply.status_code == 400 and advice in reply.json()["message"]


@pytest.mark.parametrize(
    ("source", "advice"),
    [
        ('note == "a"', "position 6: write = for =="),
        ('note <> "a"', "write != for <>"),
        ('note LIKE "a"', "write ~"),
        ("note is null", "= null"),
        ('created_at > "2020-01-01T00:00:00 02:00"', "%2B"),
    ],
)
def test_a_filter_in_another_dialect_is_translated(app, source, advice):
    assert advice in app.page("orders", 400, filter=source)["message"]


def test_a_record_without_a_newly_required_value_is_said_to_have_none(app):
    fields = app.get("/collections/orders")["schema"]["fields"]
    fields[0]["required"] = True
    assert "record o1 has no value" in app.alter("orders", fields, 409)["message"]
