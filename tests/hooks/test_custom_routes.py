import pytest

from tests.support.hooks import logged, save


@pytest.fixture(scope="module")
def app(module_app):
    save(
        module_app,
        """
        $app.routerAdd('POST', '/echo/:a/*rest', (request) => request)
        $app.routerAdd('GET', '/things/{id}', ({params}) => params)
        $app.routerAdd('GET', '/things/new', () => 'fixed')
        $app.routerAdd('GET', '/', () => 'top')
        $app.routerAdd('POST', '/reply', ({body}) => body)
        $app.routerAdd('GET', '/broken', async () => { throw new Error('Out of tea') })
        """,
    )
    return module_app


def test_a_route_sees_the_request_and_its_caller_but_no_credentials(app):
    user = app.new_user()
    headers = {"X-Mine": "1", "Cookie": "a=b"}
    seen = user.post("/custom/echo/é/b/c", {"n": 1}, 200, headers=headers, q="x y")
    assert (seen["params"], seen["query"]) == ({"a": "é", "rest": "b/c"}, {"q": "x y"})
    assert (seen["method"], seen["body"], seen["text"]) == ("POST", {"n": 1}, '{"n":1}')
    assert (seen["auth"]["id"], seen["headers"]["x-mine"]) == (user.id, "1")
    assert not {"authorization", "cookie"} & seen["headers"].keys()
    form = app.guest.send("POST", "/custom/echo/a", data={"k": "v w"}).json()
    assert (form["auth"], form["body"]) == (None, {"k": "v w"})
    app.using("not a token").post("/custom/echo/a", {}, 401)
    malformed = app.send("POST", "/custom/echo/a", content=b"{", headers={"Content-Type": "application/json"})
    assert malformed.json()["code"] == "parse_error"


def test_the_most_exact_route_is_taken(app):
    found = [app.guest.get(f"/custom{path}") for path in ("/things/new", "/things/7/", "")]
    assert found == ["fixed", {"id": "7"}, "top"]
    assert app.send("HEAD", "/custom/things/7").status_code == 200
    assert app.send("DELETE", "/custom/things/7").headers["allow"] == "GET"
    app.get("/custom/things/7/8", 404)


@pytest.mark.parametrize(
    ("returned", "status", "text"),
    [
        (None, 204, ""),
        ({"status": "ok"}, 200, '{"status":"ok"}'),
        ({"status": 418, "body": [1]}, 418, "[1]"),
        ({"status": 204, "body": 1}, 204, ""),
        ({"status": 302, "headers": {"Location": "/there"}}, 302, ""),
        ({"body": "<b>é", "headers": {"Content-Type": "text/html"}}, 200, "<b>é"),
    ],
)
def test_what_a_route_returns_is_its_reply_and_cannot_run_on_the_origin(app, returned, status, text):
    reply = app.send("POST", "/custom/reply", returned)
    assert (reply.status_code, reply.text) == (status, text)
    assert reply.headers["content-security-policy"] == "sandbox"


@pytest.mark.parametrize(
    "headers",
    [
        {"Set-Cookie": "a=b"},
        {"Content-Security-Policy": ""},
        {"Content-Length": "1"},
        {"X-Accel-Redirect": "/private"},
        {"X-Mine": "a\r\nSet-Cookie: a=b"},
        [1],
    ],
)
def test_a_route_cannot_set_a_header_that_reaches_beyond_it(app, headers):
    assert app.post("/custom/reply", {"status": 200, "headers": headers}, 400)["code"] == "hook_failed"


def test_a_throw_is_an_error_and_is_logged(app):
    assert app.guest.get("/custom/broken", 400) == {"code": "hook_failed", "message": "Out of tea"}
    assert logged(app)[-1].endswith("(main.js:7)")
