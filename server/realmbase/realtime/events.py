"""Events, and the batches in which they reach a subscriber."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from realmbase import wire
from realmbase.errors import RealmbaseError


class Event(NamedTuple):
    name: str
    #: JSON, and so one line.
    data: bytes
    #: The position to resume from once this event has been handled.
    id: int | None = None

    @classmethod
    def of(cls, name: str, data: Any, position: int | None = None) -> "Event":
        return cls(name, wire.encode(data), position)


class Batch:
    """Subscribers with the same view are handed the same batch, which is encoded once."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.events = events
        self.size = sum(len(event.data) + 64 for event in events)

    @cached_property
    def sse(self) -> bytes:
        return b"".join(
            b"%bevent: %b\ndata: %b\n\n" % (b"" if id_ is None else b"id: %d\n" % id_, name.encode(), data)
            for name, data, id_ in self.events
        )


def reset(reason: str, position: int, collection: str | None = None) -> Event:
    """Tells a subscriber to list afresh: one collection, or with none, all that it follows."""
    return Event.of("reset", {"reason": reason, "collection": collection}, position)


def failure(error: RealmbaseError) -> Event:
    """The last event of a stream that the server ends."""
    return Event.of("error", {"code": error.code, "message": error.message})
