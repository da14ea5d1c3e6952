"""A loopback HTTP server whose replies a test sets."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Seen(NamedTuple):
    method: str
    path: str
    headers: object
    body: bytes


class Web:
    """`replies` maps a path to `(status, headers, body)`, to JSON for a 200, or to a function of the request.

    A body is bytes, or an iterator of them.
    """

    def __init__(self, host="127.0.0.1", tls=None):
        self.replies, self.seen = {}, []
        web = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                web.seen.append(seen := Seen(self.command, self.path, self.headers, body))
                reply = web.replies.get(self.path.partition("?")[0], (404, {}, b""))
                reply = reply(seen) if callable(reply) else reply
                status, headers, body = (
                    reply if isinstance(reply, tuple) else (200, {}, json.dumps(reply).encode())
                )
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    for piece in [body] if isinstance(body, bytes) else body:
                        self.wfile.write(piece)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((host, 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http{'s' if tls else ''}://{host}:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
