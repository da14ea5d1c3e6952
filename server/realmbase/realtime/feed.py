"""One app's subscribers in this worker, and the task that takes the change log to them."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from realmbase.credentials import logins
from realmbase.errors import Busy, Forbidden, RealmbaseError, TryLater
from realmbase.realtime.delivery import Round, plan_round
from realmbase.realtime.subscriber import Subscriber
from realmbase.storage.signals import slot_of
from realmbase.tenancy.app import AS_SYSTEM, App
from realmbase.tenancy.server import Server

log = logging.getLogger(__name__)

STALLED_SECONDS = 5
_MAX_PAUSE_SECONDS = 0.05


class Feed:
    """It holds no connection between rounds, so an idle subscriber does not keep its app open."""

    def __init__(self, server: Server, app: App, on_empty: Callable[[], None]) -> None:
        self.subscribers: set[Subscriber] = set()
        self._server = server
        self._app = app
        self._on_empty = on_empty
        self._slot = slot_of(app.database.key)
        self._mark = server.signals.marks[self._slot]
        self._woken = asyncio.Event()
        self._task = asyncio.create_task(self._run())

    def add(self, subscriber: Subscriber) -> None:
        subscriber.on_room = self.wake
        self.subscribers.add(subscriber)
        self._woken.set()

    def remove(self, subscriber: Subscriber) -> None:
        subscriber.end()
        self.subscribers.discard(subscriber)
        if not self.subscribers and not self._task.cancelling():
            self._task.cancel()
            self._on_empty()

    def wake(self) -> None:
        self._woken.set()

    def poll(self) -> None:
        """Notice what other workers have committed, here or to the realm and server above."""
        if self._server.signals.marks[self._slot] != self._mark or not self._server.is_current(
            self._app.realm
        ):
            self._woken.set()

    def check_clocks(self) -> None:
        now, stalled = time.time(), monotonic() - STALLED_SECONDS
        for subscriber in list(self.subscribers):
            if subscriber.standing.caller.expires <= now:
                self._end(subscriber, logins.bad_token())
            elif subscriber.full_since is not None and subscriber.full_since < stalled:
                subscriber.end(
                    Busy("Events came faster than you read them. Resume with Last-Event-ID."), discard=True
                )
                self.remove(subscriber)

    def _end(self, subscriber: Subscriber, error: RealmbaseError) -> None:
        subscriber.end(error)
        self.remove(subscriber)

    async def _run(self) -> None:
        while True:
            await self._woken.wait()
            self._woken.clear()
            started = monotonic()
            try:
                # Shielded: a job on a reader thread must finish before its connection is used again.
                await asyncio.shield(self._round())
            except TryLater:
                self._woken.set()
                await asyncio.sleep(0.2)
            except Exception as error:
                if not isinstance(error, RealmbaseError):
                    log.exception("A feed failed")
                    error = RealmbaseError("The server failed. Resume with Last-Event-ID.")
                for subscriber in list(self.subscribers):
                    self._end(subscriber, error)
            # Under load this leaves time for writes, and makes the next round a fuller one.
            await asyncio.sleep(min(monotonic() - started, _MAX_PAUSE_SECONDS))

    async def _round(self) -> None:
        self._mark = self._server.signals.marks[self._slot]
        if not self._server.is_current(self._app.realm):
            self._app = await self._server.again(self._app)
        app = self._app
        await self._check_admins()
        ready = [subscriber for subscriber in self.subscribers if subscriber.full_since is None]
        outcome = await app.read(AS_SYSTEM, lambda session: plan_round(app, session, ready))
        if any(subscriber.admin_token for subscriber in ready) and not self._server.is_current(app.realm):
            self._app = await self._server.again(app)
            await self._check_admins()  # one may have been revoked before the writes just read
        self._deliver(outcome)

    async def _check_admins(self) -> None:
        for subscriber in [each for each in self.subscribers if each.admin_token]:
            try:
                admin = await self._server.admin_for(subscriber.admin_token, self._app.realm)
                if not admin.reaches(self._app.entry.id):
                    raise Forbidden("You are no longer an admin of this app.")
                subscriber.visitor = replace(subscriber.visitor, caller=admin.caller)
            except TryLater:
                raise
            except RealmbaseError as error:
                self._end(subscriber, error)

    def _deliver(self, outcome: Round) -> None:
        for subscriber, standing in outcome.standings:
            subscriber.standing = standing
        for delivery in outcome.deliveries:
            for subscriber in delivery.subscribers:
                subscriber.cursor = delivery.cursor
                if delivery.batch:
                    subscriber.push(delivery.batch)
                if delivery.error:
                    self._end(subscriber, delivery.error)
            if delivery.cursor < outcome.newest:
                self._woken.set()
