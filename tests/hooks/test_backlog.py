from tests.support.hooks import logged, save, settled

#: It waits, and so holds up the queue, for as long as the record `gate` exists.
STUCK = """
onRecordAfterCreate("posts", (post) => {
  while ($app.records.findOne("gates", "gate")) {}
  if (post.fields.title) $app.records.create("posts", { slug: post.fields.title });
});
onRecordAfterUpdate("*", () => {});
onRecordAfterDelete("posts", () => {});
"""


def test_a_full_backlog_refuses_hooked_writes_but_not_deletes_or_its_own_hooks(app):
    app.collection("gates")
    app.create("gates", {"id": "gate"})
    user = app.new_user()
    app.patch("/settings", {"hooks.backlog": 4})
    save(app, STUCK)
    app.create("posts", {"id": "first", "title": "echo"})
    app.fill("posts", [{"id": f"p{n}"} for n in range(4)])  # it finds room, and is taken whole
    refused = app.send("POST", "/collections/posts/records", {})
    assert (refused.status_code, "Retry-After" in refused.headers) == (503, True)
    assert "hooks.backlog" in refused.json()["message"]
    app.update("posts", "p0", {"n": 1}, 503)
    imported = app.send("POST", "/collections/posts/import", content="title,n\na,1\n")
    assert (imported.status_code, "Retry-After" in imported.headers) == (503, True)
    app.guest.post("/auth/users/login", {"email": user.email, "password": "a good password"}, 200)
    app.remove("posts", "p1")
    app.remove("gates", "gate")
    settled(app)
    assert "echo" in app.values("posts", "slug")
    app.create("posts")


def test_an_after_hook_that_multiplies_is_stopped(app):
    app.patch("/settings", {"hooks.backlog": 3, "hooks.depth": 3})
    save(app, "onRecordAfterCreate('posts', () => { for (;;) $app.records.create('posts', {}) })")
    app.create("posts")
    settled(app)
    assert "hooks.backlog" in logged(app)[0]
    assert len(app.ids("posts")) < 30
