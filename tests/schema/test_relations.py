from tests.support.api import link


def test_many_to_one_and_its_other_side(app, check_file):
    app.collection("authors")
    app.collection("books", {"author": {"kind": "reference", "target": "authors"}})
    app.alter("authors", {"books": link("books", via="author")})
    app.fill("authors", [{"id": "a"}, {"id": "b"}])
    app.fill("books", [{"id": "x", "author": "a"}, {"id": "y"}])
    app.create("books", {"author": "nobody"}, 400)
    assert app.update("authors", "b", {"books": ["x", "y"]})["fields"] == {"books": ["x", "y"]}
    assert app.values("authors", "books") == [[], ["x", "y"]]
    app.remove("authors", "b")
    assert app.values("books", "author") == [None, None]
    assert ("books", "authors") in check_file(app)


def test_a_required_link_holds_its_target_unless_it_cascades(app, check_file):
    app.collection("posts")
    app.collection("comments", {"post": link("posts", required=True)})
    app.create("posts", {"id": "p"})
    app.create("comments", {"post": "p"})
    app.remove("posts", "p", 409)
    app.alter("comments", {"post": link("posts", required=True, cascade_delete=True)})
    app.remove("posts", "p")
    assert app.ids("comments") == []
    check_file(app)


def test_many_to_many_keeps_order_and_cascades_with_the_last_link(app, check_file):
    app.collection("tags")
    app.collection("posts", {"tags": link("tags", many=True, cascade_delete=True)})
    app.alter("tags", {"posts": link("posts", via="tags")})
    app.fill("tags", [{"id": "a"}, {"id": "b"}])
    assert app.create("posts", {"id": "p", "tags": ["b", "a", "b"]})["fields"] == {"tags": ["b", "a"]}
    app.update("posts", "p", {"tags": ["a", "nobody"]}, 400)
    assert app.values("tags", "posts") == [["p"], ["p"]]
    assert ("__link.posts.tags", "tags") in check_file(app)
    app.remove("tags", "a")
    assert app.values("posts", "tags") == [["b"]]
    app.remove("tags", "b")
    assert app.ids("posts") == []
    check_file(app)


def test_a_collection_may_point_at_itself(app, check_file):
    fields = {
        "parent": link("nodes", cascade_delete=True),
        "children": link("nodes", via="parent"),
        "friends": link("nodes", many=True),
    }
    app.collection("nodes", fields)
    app.create("nodes", {"id": "a", "parent": "a", "friends": ["a"]})
    app.fill("nodes", [{"id": "b", "parent": "a"}, {"id": "c", "friends": ["a", "b", "c"]}])
    fields["mother"] = fields.pop("parent") | {"renamed_from": "parent"}
    app.alter("nodes", fields)
    assert app.values("nodes", "children") == [["a", "b"], [], []]
    app.remove("nodes", "a")
    assert app.values("nodes", "friends") == [["c"]]
    app.create("nodes", {"mother": "c"})
    app.delete("/collections/nodes")
    check_file(app)


def test_references_survive_changes_to_the_table_they_point_at(app, check_file):
    app.collection("authors", {"name": "text", "age": "text"})
    app.collection("books", {"one": link("authors", cascade_delete=True), "all": link("authors", many=True)})
    app.create("authors", {"id": "a", "age": "7"})
    app.create("books", {"one": "a", "all": ["a"]})
    keys = check_file(app)
    app.alter("authors", {"years": {"kind": "int", "renamed_from": "age"}}, confirm=True)
    assert len(app.ids("books", filter="one.years = 7 && all.years ?= 7")) == 1
    assert check_file(app) == keys
    app.create("books", {"one": "nobody"}, 400)
    assert "books.one" in app.delete("/collections/authors", 409)["message"]


def test_text_becomes_a_relation_only_if_every_target_exists(app, check_file):
    app.collection("authors")
    app.create("authors", {"id": "a"})
    app.collection("books", {"author": "text"})
    app.fill("books", [{"id": "x", "author": "b"}, *[{"author": "a"}] * 2000, {"id": "y", "author": "c"}])
    refusal = app.alter("books", {"author": link("authors")}, 409)["message"]
    assert "2 existing records" in refusal
    assert "record x" in refusal
    app.alter("books", {"author": "text", "editor": link("authors", default="b")}, 409)
    app.fill("authors", [{"id": "b"}, {"id": "c"}])
    app.alter("books", {"author": link("authors")})
    assert ("books", "authors") in check_file(app)
    app.alter("books", {"author": link("authors", many=True)})
    assert app.ids("books", filter='author ?= "c"') == ["y"]
    app.alter("books", {"author": link("users", many=True)}, 409)
    check_file(app)


def test_a_via_field_follows_its_link_or_is_named(app):
    app.collection("authors")
    app.collection("books", {"author": link("authors"), "editor": link("authors")})
    app.alter("authors", {"books": link("books", via="author")})
    app.allow("authors", {"list": "books:length > 0"})
    app.fill("authors", [{"id": "a"}, {"id": "e"}])
    app.create("books", {"author": "a", "editor": "e"})
    for fields in (
        {"editor": link("authors")},
        {"author": "text", "editor": link("authors")},
        {"author": link("authors", renamed_from="editor")},
    ):
        assert "authors.books" in app.alter("books", fields, 409, confirm=True)["message"]
    assert "authors.books" in app.delete("/collections/books", 409)["message"]
    swapped = {
        "author": link("authors", renamed_from="editor"),
        "editor": link("authors", renamed_from="author"),
    }
    app.alter("books", swapped)
    assert app.guest.ids("authors") == ["a"]
