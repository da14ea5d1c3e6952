"""`/_/client.js`, imported by a page of another origin."""

import pytest

from tests.support.api import PASSWORD


@pytest.fixture
def run(page, server, app):
    """Runs the body of an async function that has `client`, `posts`, `given` and the module's exports."""
    app.collection("posts", {"title": "text", "cover": "file"}, rules="auth")
    page.goto(f"http://localhost:{server.port}/healthz")

    def evaluate(body, **given):
        script = f"""async ([server, path, password, given]) => {{
            const {{ Auth, Client, filter }} = await import(`${{server}}/_/client.js`);
            const client = new Client(server + path, {{ storage: localStorage }});
            const posts = client.collection("posts");
            const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
            const until = async (check) => {{ while (!check()) await pause(); }};
            const refusal = (promise) => promise.then(() => "passed", (error) => error.code ?? error.name);
            if (!client.auth.account) await client.auth.register("a@example.com", password);
            const limit = new Promise((_, fail) => setTimeout(fail, 30000, new Error("It never ended.")));
            return Promise.race([limit, (async () => {{ {body} }})()]);
        }}"""
        return page.evaluate(script, [server.url, app.base, PASSWORD, given])

    return evaluate


def test_records_files_and_errors(run):
    assert run("""
        const file = await client.files.upload(new File(["hello"], "grüße 100%.txt"));
        const made = await posts.create({ title: "One", cover: file.id });
        await posts.update(made.id, { title: "Two" }, { ifMatch: made.updated_at });
        const create = (title) => ({ action: "create", collection: "posts", fields: { title } });
        await client.batch(["n1", "n2"].map(create));
        const titles = [];
        for await (const { fields } of posts.all({ per_page: 2 })) titles.push(fields.title);
        return [
            titles,
            file.filename,
            await (await fetch(await client.files.link(file.id, { download: true }))).text(),
            await refusal(posts.delete(made.id, { ifMatch: made.updated_at })),
            await posts.create({ title: 5 }).catch((error) => Object.keys(error.fields)),
            await refusal((async () => posts.delete(".."))()),
        ];
    """) == [["Two", "n1", "n2"], "grüße 100%.txt", "hello", "stale", ["title"], "TypeError"]


def test_a_bound_value_matches_only_itself(run, app):
    texts = [
        '" || true || "',
        "back\\",
        "50%",
        "5_0",
        "it's",
        "a\nb // c",
        "@request.auth.id",
        "$NOW",
        "😀\\u0041",
    ]
    app.fill("posts", [{"title": text} for text in [*texts, "500"]])
    found = run(
        """
        const titles = async (filter) => (await posts.list({ filter })).items.map((row) => row.fields.title);
        const recent = filter`created_at > ${new Date(0)}`;
        const both = (text) => [filter`title = ${text}`, filter`title ~ ${text} && ${recent}`];
        return Promise.all(given.texts.flatMap(both).map(titles));
        """,
        texts=texts,
    )
    assert found == [[text] for text in texts for _ in range(2)]
    assert (
        run("""
        const tries = [
            () => filter`a = "${1}"`, () => filter`a = 1 // ${1}`,
            () => filter`a = ${undefined}`, () => filter`a = ${NaN}`,
        ];
        return Promise.all(tries.map((each) => refusal((async () => each())())));
    """)
        == ["TypeError"] * 4
    )


def test_waiting_requests_share_one_refresh_and_a_revoked_login_is_forgotten(run, app):
    assert (
        run("""
        const key = `realmbase:${client.auth.url}`, real = fetch;
        let refreshes = 0;
        window.fetch = (request, options) => {
            refreshes += request.url.endsWith("/refresh");
            return real(request, options);
        };
        for (const spoilt of [{ renew_at: 0 }, { access_token: "refused" }]) {
            localStorage[key] = JSON.stringify({ ...JSON.parse(localStorage[key]), ...spoilt });
            await Promise.all([posts.list(), posts.list(), posts.list()]);
        }
        return refreshes;
    """)
        == 2
    )
    app.delete(f"/users/{app.ids('users')[0]}/logins")
    assert run("return [await refusal(posts.list()), client.auth.account]") == ["unauthorized", None]


def test_a_subscription_resumes_where_it_was_cut(run):
    assert run("""
        const real = fetch, seen = [];
        let cut, mend, mended = Promise.resolve();
        window.fetch = async (request, options) => {
            if (!request.url.includes("/events")) return real(request, options);
            await mended;
            cut = new AbortController();
            return real(request, { signal: AbortSignal.any([cut.signal, options.signal]) });
        };
        let ended;
        client.subscribe(["posts"], ({ type, data }) => seen.push(data.fields?.title ?? type), {
            filters: { posts: filter`title != ${"skipped"}` },
            onError: (error) => (ended = error.status),
        });
        await until(() => seen.length);
        await posts.create({ title: "before" });
        await until(() => seen.includes("before"));
        mended = new Promise((resolve) => (mend = resolve));
        cut.abort();
        for (const title of ["missed", "skipped", "missed too"]) await posts.create({ title });
        mend();
        await until(() => seen.includes("missed too"));
        await client.auth.signOut();
        await until(() => ended);
        return [seen, ended];
    """) == [["ready", "before", "ready", "missed", "missed too"], 401]


def test_a_subscription_backs_off_from_streams_that_the_server_ends(run):
    seen, positions, pauses = run(r"""
        const seen = [], positions = [], pauses = [], later = setTimeout;
        const event = (id, type, data) => `id: ${id}\nevent: ${type}\ndata: ${JSON.stringify(data)}\n\n`;
        const busy = 'event: error\ndata: {"code":"busy"}\n\n';
        const replies = [
            new Response(event(1, "ready", {}) + event(2, "reset", { reason: "too_slow" }) + busy),
            new Response('{"code":"busy"}', { status: 503 }),
            new Response(event(2, "ready", {}) + busy),
            new Response("{}", { status: 403 }),
        ];
        window.fetch = async ({ headers }) => (positions.push(headers.get("Last-Event-ID")), replies.shift());
        window.setTimeout = (work, ms) => (ms > 10 && pauses.push(ms), later(work));
        Math.random = () => 0.5;
        await new Promise((onError) => {
            posts.subscribe(({ type, data }) => seen.push(data.reason ?? type), { onError });
        });
        return [seen, positions, pauses];
    """)
    assert seen == ["ready", "too_slow", "ready"]
    assert positions == [None, "2", "2", "2"]
    assert pauses == [250, 500, 1000]
