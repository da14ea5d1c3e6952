"""Shorthands for scripts and their log."""

from tests.support.server import eventually

POSTS = {
    "title": "text",
    "slug": {"kind": "text", "max": 20},
    "n": {"kind": "integer", "default": 0},
    "extra": "json",
    "parent": {"kind": "relation", "target": "posts", "cascade_delete": True},
}


def save(app, source, name="main.js", status=200):
    return app.put(f"/hooks/{name}", {"source": source}, status)


def logged(app, **params) -> list[str]:
    """Oldest first."""
    return [line["message"] for line in reversed(app.get("/hooks/logs", per_page=500, **params)["items"])]


def settled(app):
    """Waits until every after-hook has run."""
    eventually(lambda: app.get("/hooks")["waiting"] == 0, 60)


def evaluated(app, body, status=200):
    """What the body of a function gives when it runs as a route."""
    save(
        app,
        f"$app.routerAdd('POST', '/run', async (request) => ({{body: await (async () => {{{body}}})()}}))",
        "run.js",
    )
    return app.post("/custom/run", None, status)
