import json

import pytest


@pytest.fixture(scope="module")
def app(module_app):
    module_app.collection("posts", {"title": "text", "data": "json"}, "any")
    return module_app


RECORDS = "/collections/posts/records"


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"", "parse_error"),
        (b"{", "parse_error"),
        (b'{"title": "\xff"}', "parse_error"),
        (b'{"title": "\\ud800"}', "parse_error"),
        (b'{"data": NaN}', "parse_error"),
        (b'{"data": 1e999}', "parse_error"),
        (b"[]", "validation"),
        (b"null", "validation"),
        (b'{"data": ' + b"[" * 64 + b"]" * 64 + b"}", "validation"),
        (b"[" * 200_000, "validation"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_a_bad_body_is_a_400(app, body, code):
    reply = app.send("POST", RECORDS, content=body)
    assert (reply.status_code, reply.json()["code"]) == (400, code)


def test_a_body_may_have_a_byte_order_mark_and_nest_up_to_the_limit(app):
    nested = json.loads("[" * 63 + "]" * 63)
    reply = app.send("POST", RECORDS, content=b"\xef\xbb\xbf" + json.dumps({"data": nested}).encode())
    assert reply.json()["fields"]["data"] == nested


@pytest.mark.parametrize("declared", [True, False])
def test_a_body_past_the_limit_is_a_413(app, declared):
    pieces = [b" " * 2**20] * 9
    reply = app.send("POST", RECORDS, content=b"".join(pieces) if declared else iter(pieces))
    assert (reply.status_code, reply.json()["code"]) == (413, "payload_too_large")


def test_unknown_routes_and_methods_have_the_error_shape(app):
    assert app.get("/nope/nope", 404)["code"] == "not_found"
    reply = app.send("PUT", RECORDS)
    assert (reply.status_code, reply.headers["allow"]) == (405, "GET, POST")
    assert app.send("HEAD", RECORDS).status_code == app.send("GET", RECORDS + "/").status_code == 200


@pytest.mark.parametrize(
    "header", ["Bearer nope", "Bearer", "Basic YTpi", "Bearer master.a.1.b", "Bearer realm..", "x"]
)
def test_a_bad_token_is_never_a_guest(app, header):
    app.guest.page("posts")
    assert (
        app.guest.call("GET", RECORDS, None, 401, headers={"Authorization": header})["code"] == "unauthorized"
    )


def test_a_token_in_the_query_counts_only_for_events(app):
    app.guest.page("users", 401, access_token=app.token)
    app.guest.events("users", access_token=app.token).close()


@pytest.mark.parametrize(
    "query", ["page=0", "page=x", "per_page=-1", "page=1&page=2", "page=" + "9" * 30, "search=%ff"]
)
def test_a_bad_parameter_is_a_400(app, query):
    app.get(f"{RECORDS}?{query}", 400)


def test_cors_allows_any_origin_until_an_app_narrows_it(realm):
    app = realm.new_app()

    def allowed(origin, method="GET"):
        headers = {"Origin": origin, "Access-Control-Request-Method": "PATCH"}
        reply = app.guest.send(method, "/collections/users/records/x", headers=headers)
        assert reply.status_code == (204 if method == "OPTIONS" else 401)
        assert "access-control-allow-credentials" not in reply.headers
        return reply.headers.get("access-control-allow-origin")

    assert allowed("https://a.example") == allowed("https://a.example", "OPTIONS") == "*"
    app.patch("/settings", {"cors.origins": ["https://A.example/"]})
    assert allowed("https://a.example") == allowed("https://a.example", "OPTIONS") == "https://a.example"
    assert allowed("https://b.example") is allowed("https://b.example", "OPTIONS") is None
