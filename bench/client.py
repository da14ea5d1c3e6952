"""Requests, which are sent one at a time to set up and check, or handed to wrk."""

import json
from typing import Any, NamedTuple

import httpx

from bench.plan import BenchError


class Request(NamedTuple):
    method: str
    path: str
    token: str | None = None
    body: Any = None

    @property
    def content(self) -> bytes:
        return b"" if self.body is None else json.dumps(self.body, separators=(",", ":")).encode()

    @property
    def headers(self) -> dict[str, str]:
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        if self.body is not None:
            headers |= {"Content-Type": "application/json", "Content-Length": str(len(self.content))}
        return headers


class Client:
    def __init__(self, port: int) -> None:
        self.port = port
        self._http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)

    def reply(self, request: Request) -> httpx.Response:
        """The reply, whatever its status."""
        try:
            return self._http.request(
                request.method, request.path, content=request.content, headers=request.headers
            )
        except httpx.TransportError as error:
            raise BenchError(f"{request.method} {request.path} got no reply: {error!r}") from None

    def send(self, request: Request) -> Any:
        """The JSON of a reply that must be a 2xx."""
        reply = self.reply(request)
        if not reply.is_success:
            raise BenchError(f"{request.method} {request.path} gave {reply.status_code}: {reply.text[:1000]}")
        return reply.json() if reply.content else None

    def close(self) -> None:
        self._http.close()
