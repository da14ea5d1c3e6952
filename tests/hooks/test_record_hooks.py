from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import PASSWORD
from tests.support.hooks import logged, save, settled

EVERY_EVENT = """
for (const when of ['Before', 'After']) for (const what of ['Create', 'Update', 'Delete'])
    for (const collection of ['*', 'daas_objects'])
        $app[`onRecord${when}${what}`](collection, (r) => $app.log(when, what, r.collection))
"""


def test_an_async_hook_uses_top_level_helpers_and_changes_the_record(app):
    save(
        app,
        """
        const SEPARATOR = '-'
        class Words { static of = (text) => text?.toLowerCase().split(/\\s+/u) ?? [] }
        async function slugOf(title) { await null; return Words.of(title).join(SEPARATOR) }
        onRecordBeforeCreate('posts', async (r) => { r.fields.slug = await slugOf(r.fields.title) })
        onRecordBeforeUpdate('posts', (record, was) => {
            record.fields.slug = `${was.fields.title}>${record.fields.title}`
            delete record.fields.n
        })""",
    )
    post = app.create("posts", {"title": "Hé 😀 World", "n": 1, "extra": {"long": 2**60 + 1}})
    assert (post["fields"]["slug"], post["fields"]["extra"]) == ("hé-😀-world", {"long": 2**60 + 1})
    fields = app.update("posts", post["id"], {"title": "B", "n": 2})["fields"]
    assert (fields["slug"], fields["n"]) == ("Hé 😀 World>B", 1)
    assert "slug" in app.create("posts", {"title": "x" * 21}, 400)["fields"]


@pytest.mark.parametrize(
    ("function", "code", "words"),
    [
        ("() => false", "vetoed", "A hook refused to create this record in posts."),
        ("async () => { await 1; return false }", "vetoed", "A hook refused"),
        ("() => { throw new Error('Not today') }", "vetoed", "Not today"),
        ("async () => { await 1; throw new Error('Not later') }", "vetoed", "Not later"),
        ("() => Promise.reject('No')", "vetoed", "No"),
        ("() => { throw undefined }", "vetoed", "undefined"),
        ("(r) => { r.title = 'x' }", "vetoed", "record.fields"),
        ("(r) => { r.fields.n = NaN }", "vetoed", "n is NaN"),
        ("(r) => { r.fields.title = (async () => 'x')() }", "vetoed", "await it"),
        ("(r) => { r.fields.n = 'many' }", "validation", "A hook changed the record wrongly"),
        ("() => new Promise(() => {})", "hook_failed", "nothing will settle"),
    ],
)
def test_a_veto_stores_nothing(app, function, code, words):
    save(app, f"onRecordBeforeCreate('posts', {function})")
    error = app.create("posts", {}, 400)
    assert error["code"] == code and words in error["message"]
    assert app.ids("posts") == []


def test_a_throw_is_logged_with_its_line_and_hooks_run_in_order(app):
    save(app, "onRecordBeforeCreate('*', (r) => { r.fields.title += 'b' })", "b.js")
    save(
        app,
        "\nonRecordBeforeCreate('posts', (r) => {\n r.fields.title = r.fields.title.trim() + 'a' })",
        "a.js",
    )
    assert app.create("posts", {"title": " - "})["fields"]["title"] == "-ab"
    app.create("posts", {}, 400)
    (line,) = logged(app, level="error")
    assert line.startswith("TypeError") and line.endswith("(a.js:3)")


def test_hooks_know_the_caller_and_run_only_for_one_who_may_write(app):
    app.allow("posts", {"create": 'title = "open"'})
    user = app.new_user()
    save(
        app,
        """const who = () => $app.log($app.request.auth?.email ?? 'guest')
        onRecordBeforeCreate('posts', who); onRecordAfterCreate('posts', who)""",
    )
    user.create("posts", {"title": "shut"}, 403)
    for client in (user, app.guest):
        client.create("posts", {"title": "open"})
        settled(app)
    assert logged(app) == [user.email, user.email, "guest", "guest"]


def test_every_api_sets_off_all_six(app):
    app.patch("/settings", {"objects.enabled": True})
    save(app, EVERY_EVENT)

    def heard(collection, *actions):
        settled(app)
        expected = [f"{when} {action} {collection}" for when in ("Before", "After") for action in actions]
        assert sorted(logged(app)) == sorted(expected)
        app.delete("/hooks/logs")

    life = ("Create", "Update", "Delete")
    for path, created in (("/collections/posts/records", 201), ("/items/posts", 200)):
        app.post(path, {"id": "p"}, created)
        app.patch(f"{path}/p", {"n": 1})
        app.delete(f"{path}/p")
        heard("posts", *life)
    app.batch(
        [
            {"action": action.lower(), "collection": "posts", "id": "p"}
            | ({} if action == "Delete" else {"fields": {}})
            for action in life
        ]
    )
    heard("posts", *life)
    app.put("/objects/notes/notes_1", {"data": {}}, 201)
    app.patch("/objects/notes/notes_1", {"data": {"a": 1}})
    app.delete("/objects/notes/notes_1")
    heard("daas_objects", *life)
    app.post("/items/posts", {"parent": {"id": "top", "title": "nested"}}, 200)
    heard("posts", "Create", "Create")
    app.remove("posts", "top")
    heard("posts", "Delete", "Delete")
    assert app.send("POST", "/collections/posts/import", content=b"title,n\na,1\nb,2\n").is_success
    heard("posts", "Create", "Create")
    app.new_user()
    heard("users", "Create")


def test_a_veto_reaches_sign_up_items_batches_and_cascades(app):
    app.fill("posts", [{"id": "top"}, {"id": "kept", "parent": "top"}])
    save(
        app,
        """onRecordBeforeCreate('daas_users', (user) => {
            if (/password/.test(JSON.stringify(user))) throw new Error('saw a secret')
            return user.fields.email.endsWith('@example.com')
        })
        onRecordBeforeDelete('posts', (post) => post.id !== 'kept')""",
    )
    stranger = {"email": "a@example.org", "password": PASSWORD}
    assert app.guest.post("/auth/users/register", stranger, 400)["code"] == "vetoed"
    app.new_user()
    assert app.delete("/items/posts/top", 400)["errors"][0]["extensions"]["code"] == "VETOED"
    operations = [{"action": "create", "collection": "posts", "fields": {}}]
    app.batch([*operations, {"action": "delete", "collection": "posts", "id": "kept"}], 400)
    assert (set(app.ids("posts")), len(app.ids("users"))) == ({"top", "kept"}, 1)


def test_after_hooks_run_in_order_and_cannot_fail_a_request_or_each_other(app):
    app.collection("copies", {"n": "integer"})
    app.patch("/settings", {"hooks.cpu_ms": 100})
    save(
        app,
        """onRecordAfterCreate('posts', (r) => {
            if (r.fields.n === 1) throw new Error('one')
            while (r.fields.n === 2);
        })
        onRecordAfterCreate('posts', (r) => {
            $app.records.create('copies', {n: $app.records.findOne('posts', r.id).fields.n})
        })""",
    )
    app.fill("posts", [{"n": n} for n in range(230)])
    settled(app)
    assert app.values("copies", "n") == list(range(230))
    thrown, spun = logged(app, level="error")
    assert "Error: one" in thrown and "hooks.cpu_ms" in spun


def test_a_hooks_writes_set_off_hooks_down_to_a_depth_and_never_wait_for_the_pool(app):
    user = app.new_user()
    app.allow("posts", "auth")
    save(
        app,
        """onRecordBeforeCreate('posts', async (r) => {
            await null
            if (r.fields.n) r.fields.parent = $app.records.create('posts', {n: r.fields.n - 1}).id
            r.fields.title = $app.request.auth.id
        })""",
    )
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda _: user.create("posts", {"n": 8}), range(8)))
    assert app.values("posts", "title") == [user.id] * 72
    error = user.create("posts", {"n": 9}, 400)
    assert error["code"] == "hook_failed" and "hooks.depth" in error["message"]
    assert len(app.ids("posts")) == 72


def test_an_after_hook_that_keeps_setting_itself_off_is_stopped(app):
    app.patch("/settings", {"hooks.depth": 3})
    save(app, "onRecordAfterUpdate('posts', (r) => $app.records.update('posts', r.id, {'n+': 1}))")
    app.update("posts", app.create("posts")["id"], {"title": "go"})
    settled(app)
    assert app.values("posts", "n") == [3]
    assert "hooks.depth" in logged(app)[0]


def test_long_texts_pass_both_ways(app):
    save(
        app,
        """onRecordBeforeCreate('posts', (r) => {
            if (r.fields.n) throw new Error(r.fields.title + r.fields.title)
            r.fields.title += r.fields.title
        })""",
    )
    title = "é\n😀" * 200_000
    assert app.create("posts", {"title": title})["fields"]["title"] == title * 2
    assert app.create("posts", {"title": title, "n": 1}, 400)["message"].startswith(title[:900])
