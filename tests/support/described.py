"""An app with every kind of field, and with callers who may use different parts of it."""

from realmbase.schema.builtin import USER_POLICY

NOTE = 'Ends */ export const injected = 1; /* @ts-ignore <img src=x onerror="alert(1)">\u2028 ${x} `y`'
ODD_OPTION = 'a" | any | "\\\u2028'
SIZE = {"kind": "object", "properties": {"w": {"kind": "integer", "required": True}, "a-b": {"kind": "date"}}}
POSTS = {
    "title": {"kind": "text", "required": True, "max": 80, "meta": {"label": "Title */", "note": NOTE}},
    "slug": {"kind": "text", "pattern": "^[a-z]{1,8}$"},
    "status": {
        "kind": "select",
        "options": ["draft", "live", ODD_OPTION],
        "required": True,
        "default": "draft",
    },
    "tags": {"kind": "select", "options": ["a", "b"], "many": True},
    "views": {"kind": "integer", "min": 0},
    "size": SIZE,
    "steps": {"kind": "array", "items": {"kind": "number"}},
    "pin": "hash",
    "cover": "file",
    "vault": {"kind": "relation", "target": "strongroom"},
    "price": {"kind": "decimal", "scale": 2},
    **{
        f"a_{kind}": kind
        for kind in (
            *("email", "url", "uuid", "binary", "number", "big_integer", "bool"),
            *("datetime", "date", "time", "json", "csv"),
        )
    },
}


def furnish(app):
    """Anyone reads `posts`, and users write them. Users keep `notes` and see part of `staff`."""
    app.collection("strongroom", {"combination": "text"})
    app.collection("posts", POSTS, {"list": "any", "get": "any", "create": "auth", "update": "auth"})
    app.collection("notes", {"text": {"kind": "text", "required": True}}, "created_by = @request.auth.id")
    app.collection("class", {"constructor": "text"}, {"create": "any"}, acl=True)
    needed = {"kind": "text", "required": True}
    app.collection("staff", {"name": needed, "phone": needed, "salary": "integer", "desk": "text"})
    for action, fields, rows in (
        ("read", ["name"], None),
        ("read", ["phone"], {"name": "Ada"}),
        ("update", ["desk"], None),
    ):
        grant = {"collection": "staff", "action": action, "fields": fields, "permissions": rows}
        app.create("daas_permissions", {"policy": USER_POLICY, **grant})
    query = "SELECT status AS id, count(*) AS n FROM posts GROUP BY status"
    app.collection("totals", rules={"list": "auth"}, kind="view", query=query)
    app.create("strongroom", {"id": "it"})
    app.create("posts", {"id": "it", "title": "Hello", "size": {"w": 1}, "price": 2, "vault": "it"})
    app.fill("staff", [{"id": "it", "name": "Bo", "phone": "1"}, {"name": "Ada", "phone": "2"}])
    return app
