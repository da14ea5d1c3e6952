"""One open stream: where it is in the log, and the events waiting to be sent to it."""

import asyncio
from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from time import monotonic
from typing import NamedTuple

from realmbase.access.caller import Caller
from realmbase.errors import RealmbaseError
from realmbase.realtime import events
from realmbase.realtime.events import Batch
from realmbase.realtime.views import Topic, View
from realmbase.tenancy.app import Visitor


class Standing(NamedTuple):
    """A subscriber's view, and the state of the app that it was worked out for."""

    state: Hashable
    caller: Caller
    view: View


class Subscriber:
    def __init__(
        self,
        visitor: Visitor,
        admin_token: str,
        topics: Sequence[Topic],
        standing: Standing,
        cursor: int,
        room: int,
    ) -> None:
        self.visitor = visitor
        #: Set for an admin from outside the app, whose token no job of the app can check.
        self.admin_token = admin_token
        self.topics = topics
        self.standing = standing
        #: The last entry of the log that has been dealt with.
        self.cursor = cursor
        self.closed = False
        #: When its buffer filled up, if it is full. It is then left behind, and catches up from the log.
        self.full_since: float | None = None
        self.on_room: Callable[[], None] | None = None
        self._room = room
        self._waiting: list[Batch] = []
        self._size = 0
        self._arrived = asyncio.Event()

    def push(self, batch: Batch) -> None:
        if not self.closed:
            self._waiting.append(batch)
            self._size += batch.size
            if self._size >= self._room:
                self.full_since = self.full_since or monotonic()
            self._arrived.set()

    def end(self, error: RealmbaseError | None = None, *, discard: bool = False) -> None:
        if discard:
            self._waiting.clear()
        if error:
            self.push(Batch([events.failure(error)]))
        self.closed = True
        self._arrived.set()

    async def batches(self) -> AsyncIterator[list[Batch]]:
        """All that has arrived since the last time, until the stream ends."""
        while self._waiting or not self.closed:
            await self._arrived.wait()
            self._arrived.clear()
            waiting, self._waiting, self._size = self._waiting, [], 0
            if self.full_since is not None:
                self.full_since = None
                if self.on_room:
                    self.on_room()
            if waiting:
                yield waiting
