PATH = "/collections/posts/permissions"


def test_the_matrix_grants_to_users_guests_and_creators(app):
    app.collection("posts")
    matrix = {
        "admin": {"read": False},
        "user": {"create": True},
        "guest": {},
        "self": {"read": True, "update": True},
    }
    assert app.put(PATH, matrix) == app.get(PATH) == matrix
    one, two = app.new_user(), app.new_user()
    mine, theirs = one.create("posts")["id"], two.create("posts")["id"]
    assert (one.ids("posts"), app.ids("posts")) == ([mine], [mine, theirs])
    one.update("posts", mine, {})
    one.update("posts", theirs, {}, 403)
    one.remove("posts", mine, 403)
    app.guest.page("posts", 401)

    app.put(PATH, {"guest": {"read": True, "list": False, "create": True}, "self": {"delete": True}})
    app.guest.read("posts", app.guest.create("posts")["id"])
    app.guest.page("posts", 401)
    one.read("posts", mine, 403)
    one.remove("posts", mine)


def test_a_matrix_is_checked_and_goes_with_its_collection(app):
    app.collection("posts")
    named = {
        "owner": {"owner": {}},
        "user.fly": {"user": {"fly": True}},
        "user.read": {"user": {"read": "yes"}},
    }
    for name, wrong in named.items():
        assert list(app.put(PATH, wrong, 400)["fields"]) == [name]
    for wrong in ([], {"user": True}):
        app.put(PATH, wrong, 400)
    app.put(PATH, {"guest": {"read": True}})
    app.delete("/collections/posts")
    app.collection("posts")
    assert app.get(PATH) == {"user": {}, "guest": {}, "self": {}}
    app.guest.page("posts", 401)
