import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import pytest

from tests.support.hooks import POSTS, evaluated, logged, save, settled
from tests.support.server import eventually

needs_proc = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds processes through /proc")


def children(server) -> list[int]:
    pid = server.process.pid
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def has_ended(pid) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@pytest.fixture
def gate(web):
    """`fetch` is JavaScript that waits until the gate is set."""
    gate = threading.Event()
    web.replies["/wait"] = lambda _: gate.wait(60)
    gate.fetch = f"$app.http.fetch('{web.url}/wait', {{timeout: 60}})"
    yield gate
    gate.set()


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("for (;;) try { for (;;); } catch {}", "cpu_ms"),
        ("for (;;) await null", "cpu_ms"),
        ("/(a+)+$/.test('a'.repeat(60) + 'b')", "cpu_ms"),
        ("globalThis.kept = []; for (;;) kept.push({})", "memory_bytes"),
        ("new Uint8Array(1e9)", "memory_bytes"),
        ("const f = () => f() + 1; f()", "stack_bytes"),
        ("JSON.parse('['.repeat(2e5))", "stack_bytes"),
    ],
)
def test_a_hook_past_a_limit_fails_only_its_own_request(app, body, limit):
    app.patch(
        "/settings", {"hooks.cpu_ms": 100 if limit == "cpu_ms" else 1000, "hooks.memory_bytes": 4_000_000}
    )
    save(app, f"onRecordBeforeCreate('posts', async (r) => {{ if (r.fields.n) {{ {body} }} }})")
    error = app.create("posts", {"n": 1}, 400)
    assert error["code"] == "hook_failed" and f"hooks.{limit}" in error["message"]
    assert "main.js" in error["message"] and logged(app) == [error["message"]]
    app.create("posts")


def test_a_spin_while_loading_or_in_a_nested_hook_is_stopped(app):
    app.patch("/settings", {"hooks.cpu_ms": 100})
    assert "hooks.cpu_ms" in save(app, "for (;;);", status=400)["message"]
    save(app, "onRecordBeforeCreate('posts', () => { for (;;); })")
    assert "hooks.cpu_ms" in evaluated(app, "try { $app.records.create('posts') } catch {}", 400)["message"]
    assert evaluated(app, "const f = (n) => n && f(n - 1) + 1; return f(1000)") == 1000


def test_a_script_reaches_nothing_outside_itself(app, realm):
    source = "globalThis.runs = (globalThis.runs ?? 0) + 1; Object.prototype.mark = 1; return runs"
    assert [evaluated(app, source), evaluated(realm.new_app(), source)] == [1, 1]
    names = (
        "[typeof std, typeof os, typeof process, typeof require, typeof host, typeof runs, typeof {}.mark]"
    )
    assert set(evaluated(app, f"return {names}")) == {"undefined"}
    assert "could not load" in evaluated(app, "await import('qjs:os')", 400)["message"]


def test_a_hook_that_waits_too_long_is_killed(own_app, gate):
    save(own_app, f"onRecordBeforeCreate('posts', () => {{ {gate.fetch} }})")
    own_app.patch("/settings", {"hooks.timeout_ms": 300})
    assert "hooks.timeout_ms" in own_app.create("posts", {}, 400)["message"]


def test_stuck_hooks_hold_neither_the_write_lock_nor_every_process(own_server, own_app, gate, web):
    realm = own_server.admin.new_realm()
    crowd = [realm.new_app() for _ in range(4)]
    for app in crowd:
        app.collection("posts", POSTS)
        save(app, f"onRecordBeforeCreate('posts', () => {{ {gate.fetch} }})")

    def post(app):
        return app.send("POST", "/collections/posts/records", {})

    with ThreadPoolExecutor(8) as threads:
        # One runs, two wait, and the fourth finds the queue full.
        writes = [threads.submit(post, crowd[0]) for _ in range(4)]
        refused = next(as_completed(writes)).result()
        assert (refused.status_code, refused.json()["code"]) == (503, "busy")
        writes += [threads.submit(post, app) for app in crowd[1:]]
        eventually(lambda: len(web.seen) == 3)
        crowd[0].collection("others")
        assert evaluated(own_app, "return 'prompt'") == "prompt"
        assert len(web.seen) == 3
        gate.set()
    assert sorted(write.result().status_code for write in writes) == [201] * 6 + [503]


@needs_proc
def test_a_crashed_process_fails_a_request_but_an_after_hook_is_run_again(own_server, own_app, gate, web):
    def crash_at(fetches):
        eventually(lambda: len(web.seen) == fetches)
        for pid in children(own_server):
            os.kill(pid, signal.SIGKILL)
            eventually(lambda pid=pid: has_ended(pid))
        gate.set()

    save(own_app, f"onRecordBeforeCreate('posts', () => {{ {gate.fetch} }})")
    with ThreadPoolExecutor(1) as threads:
        write = threads.submit(own_app.create, "posts", {}, 400)
        crash_at(1)
        assert "crashed" in write.result()["message"]
    gate.clear()
    save(own_app, f"onRecordAfterCreate('posts', () => {{ {gate.fetch}; $app.log('done') }})")
    own_app.create("posts")
    crash_at(2)
    settled(own_app)
    assert (logged(own_app, level="info"), len(web.seen)) == (["done"], 3)


@needs_proc
def test_processes_die_with_the_server_and_its_background_work_goes_on(own_server, own_app, gate, web):
    web.replies["/tick"] = {}
    save(
        own_app,
        f"""onRecordAfterCreate('posts', (r) => {{ {gate.fetch}; $app.log(r.id) }})""",
    )
    sleeper = own_server.admin.new_realm().new_app()
    save(sleeper, f"$app.cron('* * * * * *', () => $app.http.fetch('{web.url}/tick'))")
    post = own_app.create("posts")
    eventually(lambda: any(seen.path == "/wait" for seen in web.seen))
    pids = children(own_server)
    for pid in pids:
        eventually(lambda pid=pid: os.getpriority(os.PRIO_PROCESS, pid) > os.getpriority(os.PRIO_PROCESS, 0))
        assert b"REALMBASE" not in Path(f"/proc/{pid}/environ").read_bytes()
    own_server.process.kill()  # the worker alone, and not its group
    own_server.process.wait()
    eventually(lambda: all(map(has_ended, pids)))
    gate.set()
    web.seen.clear()
    own_server.start()
    eventually(lambda: {seen.path for seen in web.seen} == {"/wait", "/tick"})
    sleeper.delete("/hooks/main.js")
    settled(own_app)
    assert logged(own_app) == [post["id"]]


@needs_proc
def test_a_process_that_scripts_have_swollen_is_replaced(own_server, own_app):
    evaluated(own_app, "return 0")
    before = children(own_server)
    for number in range(3):
        assert (
            evaluated(own_app, f"globalThis.kept = new Uint8Array(25e6).fill(1); return {number}") == number
        )
    eventually(lambda: any(map(has_ended, before)))
