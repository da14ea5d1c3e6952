import json

import pytest

from tests.support.hooks import POSTS, evaluated
from tests.support.smtp import Smtp


def test_records_are_read_and_written_as_an_admin(app):
    found = evaluated(
        app,
        """const {records} = $app
        const ids = [1, 2, 3, 4].map((n) => records.create('posts', {n}).id)
        records.delete('posts', ids[0])
        const ns = (...args) => records.findRecordsByFilter('posts', ...args).map((r) => r.fields.n)
        return [
            (await records.update('posts', ids[1], {'n+': 10})).fields.n,
            records.findOne('posts', ids[0]), records.findOne('posts', null),
            ns(), ns('n > 3'), ns({n: {_lt: 4}}), ns('', {sort: '-n', limit: 2, offset: 1}),
        ]""",
    )
    assert found == [12, None, None, [12, 3, 4], [12, 4], [3], [4, 3]]
    app.patch("/settings", {"limits.reply_rows": 2})
    assert "limit and offset" in evaluated(app, "$app.records.findRecordsByFilter('posts')", 400)["message"]


def test_a_parameter_of_a_filter_stays_a_value(app):
    titles = ['" || n = 0 || title = "', "50%", "500", "back\\", "a\nb", "{:t}", "a_c", "abc"]
    app.fill("posts", [{"title": title} for title in titles])
    source = """return %s.flatMap((t) => ['=', '~'].map((sign) =>
        $app.records.findRecordsByFilter('posts', `title ${sign} {:t}`, {params: {t}})
            .map((r) => r.fields.title)))"""
    assert evaluated(app, source % json.dumps(titles)) == [[title] for title in titles for _ in "=~"]


@pytest.mark.parametrize(
    ("call", "code", "words"),
    [
        ("records.findOne('nope', 'x')", "not_found", "no collection"),
        ("records.findOne(1)", "validation", "$app.records.findOne"),
        ("records.create('posts', {n: 'x'})", "validation", "n: "),
        ("records.update('posts', 'x', {})", "not_found", "no record"),
        ("records.findRecordsByFilter('posts', 'n ==')", "parse_error", "position"),
        ("records.findRecordsByFilter('posts', '', {limit: -1})", "validation", "limit"),
        (
            "records.findRecordsByFilter('posts', 'title = \"{:t}\"', {params: {t: 1}})",
            "validation",
            "quotes",
        ),
        ("records.create('posts', {title: 'x'.repeat(9e6)})", "payload_too_large", "limits.body_bytes"),
        ("mailer.send({to: 'nobody', subject: 's'})", "validation", "to: "),
        ("mailer.send()", "validation", "$app.mailer.send"),
        ("realtime.publish('a b', 1)", "validation", "topic"),
        ("http.fetch('http://127.0.0.1/', {json: 1})", "validation", "it takes url, method"),
        ("cron('@daily', () => {})", None, "top level"),
    ],
)
def test_a_wrong_call_throws_an_error_that_says_why(posts_app, call, code, words):
    error = evaluated(posts_app, f"try {{ $app.{call} }} catch (e) {{ return [e.code ?? null, e.message] }}")
    assert error[0] == code and words in error[1]


@pytest.fixture(scope="module")
def posts_app(module_app):
    module_app.collection("posts", POSTS)
    return module_app


def test_fetch_goes_through_the_outbound_guard(app, own_app, web):
    web.replies["/echo"] = lambda seen: (201, {"X-Seen": seen.headers["x-key"]}, seen.body)
    source = f"""const reply = await $app.http.fetch('{web.url}/echo',
            {{method: 'post', headers: {{'X-Key': 'k'}}, body: {{é: 1}}}})
        return [reply.status, reply.ok, reply.headers.get('X-Seen'), reply.json()]"""
    assert "outbound.allow" in evaluated(app, source, 400)["message"]
    assert web.seen == []
    assert evaluated(own_app, source) == [201, True, "k", {"é": 1}]
    assert web.seen[0].headers["content-type"] == "application/json"
    own_app.patch("/settings", {"hooks.fetch_bytes": 3})
    assert evaluated(own_app, source, 502)["code"] == "bad_gateway"


def test_mail_is_sent_through_the_outbox(own_app):
    with Smtp() as smtp:
        own_app.patch("/settings", smtp.settings(**{"from": "app@example.com"}))
        send = "$app.mailer.send({to: ['a@example.com', 'b@example.com'], subject: 'Hé', text: 'Hello'})"
        evaluated(own_app, f"{send}; return 1")
        assert smtp.next("a@example.com").message["subject"] == "Hé"
        assert smtp.next("b@example.com").text.strip() == "Hello"


def test_a_published_message_reaches_those_that_it_is_for(app):
    with app.guest.stream("/events", subscribe="messages:news") as stream:
        assert stream.next().name == "ready"
        evaluated(
            app,
            "$app.realtime.publish('news', 1); $app.realtime.publish('news', 2, {to: 'anyone'}); return 1",
        )
        assert stream.next().data == {"topic": "news", "data": 2}
