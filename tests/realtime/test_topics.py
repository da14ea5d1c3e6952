import json

import pytest
from websockets.exceptions import ConnectionClosedOK, InvalidStatus
from websockets.sync.client import connect


def told(events):
    return [(event.name.removeprefix("record_"), event.data["id"], *event.topics) for event in events]


def socket(client, query, **options):
    url = f"{client.url.replace('http', 'ws')}{client.base}/events/ws?{query}"
    return connect(url, proxy=None, **options)


def frame(opened):
    return json.loads(opened.recv(20))


def test_one_connection_carries_collections_and_records_each_under_its_own_rule(app):
    app.collection("posts", {"n": "number"}, {"list": "any"})
    app.collection("notes", {"n": "number"}, {"get": "n < 5"})
    app.fill("notes", [{"id": "a", "n": 1}, {"id": "b", "n": 1}])
    app.guest.get("/events", 401, subscribe="posts,notes")
    with app.guest.stream("/events", subscribe="posts,notes/a") as stream:
        assert stream.next().data == {"topics": ["posts", "notes/a"]}
        for name, n in [("b", 2), ("a", 2), ("a", 9), ("a", 8), ("a", 3)]:
            app.update("notes", name, {"n": n})
        app.create("posts", {"id": "p"})
        app.remove("notes", "a")
        app.create("posts", {"id": "end"})
        assert told(stream.until("end")) == [
            ("updated", "a", "notes/a"),
            ("left", "a", "notes/a"),
            ("updated", "a", "notes/a"),
            ("created", "p", "posts"),
            ("deleted", "a", "notes/a"),
        ]


def test_each_topic_has_its_own_filter_and_an_event_names_its_topics(app):
    app.collection("posts", {"n": "number"})
    query = {"filter": "n != 3", "filter.posts@low": "n < 5", "filter.posts@high[n][_gt]": "1"}
    with app.stream("/events", subscribe="posts@low,posts@high", **query) as stream:
        stream.next()
        app.fill("posts", [{"id": f"p{n}", "n": n} for n in (1, 2, 3)])
        app.update("posts", "p1", {"n": 7})
        app.create("posts", {"id": "end", "n": 1})
        events = stream.until("end")
    assert told(events) == [
        ("created", "p1", "posts@low"),
        ("created", "p2", "posts@low", "posts@high"),
        ("left", "p1", "posts@low"),
        ("updated", "p1", "posts@high"),
    ]
    assert [event.id is None for event in events] == [False, False, True, False]


@pytest.mark.parametrize(
    ("status", "words", "query"),
    [
        (400, "takes 1 to 100 topics", {}),
        (400, "takes 1 to 100 topics", {"subscribe": ",".join(f"users@{n}" for n in range(101))}),
        (400, "is not a topic", {"subscribe": "users/a/b"}),
        (400, "is not a topic", {"subscribe": "users@a\nevent: x"}),
        (400, "letters, digits", {"subscribe": "messages:a\nb"}),
        (400, "not in subscribe", {"subscribe": "users", "filter.posts": "n = 1"}),
        (400, "cannot narrow messages", {"subscribe": "messages:a", "filter.messages:a": "n = 1"}),
        (400, "cannot narrow messages", {"subscribe": "messages:a", "filter": "n = 1"}),
        (400, "no field", {"subscribe": "users", "filter.users": "nope = 1"}),
        (403, "objects.enabled", {"subscribe": "objects:notes"}),
        (404, "no record", {"subscribe": "users/nobody"}),
        (404, "nope", {"subscribe": "users,nope"}),
    ],
)
def test_a_bad_subscription_is_refused_with_its_cause(module_app, status, words, query):
    assert words in module_app.get("/events", status, **query)["message"]


def test_objects_are_told_to_their_readers_in_their_own_shape(app):
    app.patch("/settings", {"objects.enabled": True})
    ann, bob = app.new_user(), app.new_user()
    with bob.stream("/events", subscribe="objects:pet", filter="data.age > 1") as stream:
        stream.next()
        shared = {"data": {"age": 2}, "readers": ["_self", bob.id]}
        ann.put("/objects/pet/pet_own", {"data": {"age": 2}}, 201)
        ann.put("/objects/pet_x/pet_x_1", shared, 201)
        ann.put("/objects/pet/pet_young", shared | {"data": {"age": 1}}, 201)
        created = ann.put("/objects/pet/pet_1", shared, 201)
        assert stream.next()[:2] == ("record_created", created)
        bob.get("/events", 403, subscribe="objects:pet/pet_own")
        bob.get("/events", 404, subscribe="objects:pet/pet_x_1")
        with ann.stream("/events", subscribe="objects:pet/pet_1") as one:
            ann.patch("/objects/pet/pet_1", {"readers": ["_self"]})
            ann.delete("/objects/pet/pet_1")
            assert [event.name for event in one.take(3)] == ["ready", "record_updated", "record_deleted"]
        assert stream.next()[:2] == (
            "record_left",
            {"id": "pet_1", "collection": "daas_objects", "table": "pet"},
        )


def test_a_websocket_gives_the_same_events_and_resumes(app):
    app.collection("posts", {"text": "text"}, "auth")
    query = f"subscribe=posts&access_token={app.new_user().token}"
    with socket(app, query) as opened:
        assert frame(opened)["event"] == "ready"
        created = app.create("posts", {"text": "é\n\u2028"})
        first = frame(opened)
        assert first == {"event": "record_created", "id": first["id"], "topics": ["posts"], "data": created}
    app.remove("posts", created["id"])
    with socket(app, f"{query}&last_event_id={first['id']}") as opened:
        assert [frame(opened)["event"] for _ in range(2)] == ["ready", "record_deleted"]
        opened.send('{"subscribe": "users"}')
        assert "takes no messages" in frame(opened)["data"]["message"]
        with pytest.raises(ConnectionClosedOK):
            opened.recv(20)


def test_a_websocket_is_refused_as_a_stream_is_and_obeys_the_allowed_origins(app):
    def refusal(query, **options):
        with pytest.raises(InvalidStatus) as refused, socket(app, query, **options):
            pass
        return refused.value.response.status_code, json.loads(refused.value.response.body)["code"]

    app.collection("posts", rules="any")
    app.patch("/settings", {"cors.origins": ["https://good.example"]})
    assert refusal("subscribe=users") == refusal("subscribe=posts&access_token=x") == (401, "unauthorized")
    assert refusal("subscribe=posts", origin="https://other.example") == (403, "forbidden")
    for origin in ("https://good.example", app.url):
        with socket(app, "subscribe=posts", origin=origin) as opened:
            assert frame(opened)["event"] == "ready"


def test_a_heartbeat_moves_a_quiet_stream_past_the_writes_of_others(app):
    app.patch("/settings", {"realtime.heartbeat_seconds": 1})
    app.collection("posts", rules="any")
    app.collection("other")
    with socket(app, "subscribe=posts") as opened, app.stream("/events", subscribe="posts") as stream:
        start = int(frame(opened)["id"])
        app.create("other")
        while (beat := frame(opened))["id"] is None:
            pass
        assert (beat["event"], beat["id"]) == ("heartbeat", str(start + 1))
        text = b""
        for piece in stream.reply.iter_bytes():
            if b"\n\n:\nid: %d\n\n" % (start + 1) in (text := text + piece):
                break
            assert len(text) < 150, text


def test_a_hooks_message_is_delivered_and_replayed(app):
    app.collection("posts", rules="any")
    source = 'onRecordAfterCreate("posts", (r) => $app.realtime.publish("news", r.id, {to: "anyone"}))'
    assert app.send("PUT", "/hooks/news.js", {"source": source}).is_success
    with app.guest.stream("/events", subscribe="messages:news,posts") as stream:
        app.create("posts", {"id": "p"})
        _, created, message = stream.take(3)
    assert message[:2] == ("message", {"topic": "news", "data": "p"})
    with app.guest.stream("/events", subscribe="messages:news", last_event_id=created.id) as stream:
        assert stream.take(2)[1] == message
