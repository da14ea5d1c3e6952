"""Reading server-sent events. Nothing is read until a test asks, so a test can also be a slow reader."""

import json
from typing import Any, NamedTuple

import httpx


class Event(NamedTuple):
    name: str
    data: Any
    id: str | None
    topics: tuple[str, ...] = ()


class Stream:
    def __init__(self, url, headers, params):
        self._http = httpx.Client(timeout=30, trust_env=False, verify=False)
        request = self._http.build_request("GET", url, headers=headers, params=params or None)
        self.reply = self._http.send(request, stream=True)
        assert self.reply.status_code == 200, self.reply.read()
        self._lines = self._read_lines()
        self.last_id = None

    def _read_lines(self):
        # Not `iter_lines`, which also splits at U+2028 and others that a browser does not.
        rest = b""
        for piece in self.reply.iter_bytes():
            *lines, rest = (rest + piece).split(b"\n")
            yield from (line.decode() for line in lines)

    def next(self) -> Event | None:
        """None once the server has ended the stream."""
        parts = {}
        for line in self._lines:
            if line and not line.startswith(":"):
                name, _, value = line.partition(": ")
                parts[name] = value
            elif not line and parts:
                self.last_id = parts.get("id", self.last_id)
                if "data" in parts:
                    topics = tuple(parts["topics"].split(",")) if "topics" in parts else ()
                    return Event(parts["event"], json.loads(parts["data"]), parts.get("id"), topics)
                parts = {}
        return None

    def take(self, count) -> list[Event]:
        return [self.next() for _ in range(count)]

    def until(self, record_id) -> list[Event]:
        """The events before the one about this record. A test writes one last to show that no more came."""
        events = []
        while (event := self.next()).data.get("id") != record_id:
            events.append(event)
        return events

    def rest(self) -> list[Event]:
        return list(iter(self.next, None))

    def close(self):
        self.reply.close()
        self._http.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
