"""A browser's own EventSource and WebSocket, with no client library."""

import socket
import threading
from contextlib import suppress

FOLLOW = """url => {
    window.told = [];
    const stream = new EventSource(url);
    for (const name of ["ready", "record_created", "record_deleted", "reset", "message"])
        stream.addEventListener(name, event => told.push([name, JSON.parse(event.data).id ?? null]));
}"""


class Line:
    """A relay to the server that can be cut."""

    def __init__(self, port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._port, self._ends, self.lock = port, [], threading.Lock()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                with self.lock:
                    far = socket.create_connection(("127.0.0.1", self._port))
                    self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while piece := source.recv(65536):
                target.sendall(piece)

    def cut(self):
        while self._ends:
            with self._ends.pop() as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._ends.append(self._listener)
        self.cut()


def test_an_event_source_resumes_by_itself_and_misses_nothing(server, app, page):
    app.collection("posts", rules="auth")
    page.goto(f"{server.url}/healthz")
    with Line(server.port) as line:
        page.evaluate(
            FOLLOW, f"{line.url}{app.base}/events?subscribe=posts&access_token={app.new_user().token}"
        )
        page.wait_for_function("() => told.length == 1")
        app.create("posts", {"id": "seen"})
        page.wait_for_function("() => told.length == 2")
        with line.lock:  # no new connection gets through meanwhile
            line.cut()
            app.create("posts", {"id": "missed"})
            app.remove("posts", "seen")
        page.wait_for_function("() => told.length >= 5")
        app.create("posts", {"id": "end"})
        page.wait_for_function("() => told.at(-1)[1] == 'end'")
        assert page.evaluate("told") == [
            ["ready", None],
            ["record_created", "seen"],
            ["ready", None],
            ["record_created", "missed"],
            ["record_deleted", "seen"],
            ["record_created", "end"],
        ]


def test_a_browser_opens_the_websocket(server, app, page):
    page.goto(f"{server.url}/healthz")
    url = f"{server.url.replace('http', 'ws')}{app.base}/events/ws?subscribe=users&access_token={app.token}"
    first = "url => new Promise((got, fail) => Object.assign(new WebSocket(url), {"
    first += "onmessage: event => got(JSON.parse(event.data)), onerror: fail}))"
    assert page.evaluate(first, url)["data"] == {"topics": ["users"]}
