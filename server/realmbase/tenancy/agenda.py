"""Background work, such as sending mail. It survives restarts, and one worker at a time does it.

A job that stores work calls `session.schedule(chore)`. The worker that committed it starts at once, and
keeps a timer for what is due later. A worker that starts looks at every reminder, which covers the one
it replaces.
"""

import asyncio
import fcntl
import hashlib
import logging
import math
import os
import random
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from functools import partial

from realmbase.errors import NotFound, RealmbaseError
from realmbase.lanes import tenant
from realmbase.settings import Settings
from realmbase.storage.connection import Connection
from realmbase.storage.failures import explained
from realmbase.storage.signals import slot_of
from realmbase.tenancy.gates import Phase
from realmbase.tenancy.places import Place
from realmbase.tenancy.reminders import Reminder
from realmbase.tenancy.server import Server

log = logging.getLogger(__name__)

_HANDED_OVER = slot_of("reminders")
_BUSY_SECONDS = 0.2
_FAILED_SECONDS = 5
_MOVING_SECONDS = 1
#: The longest that a timer runs, since the clock may be set meanwhile.
_MAX_WAIT_SECONDS = 3600
_BETWEEN_VISITS_SECONDS = 0.01
#: How long a stopping worker lets a step finish. One that is cut short is done again.
_GRACE_SECONDS = 5


@dataclass(frozen=True)
class Chore:
    name: str
    #: When there is next something to do, in Unix seconds. None forgets the app until it schedules the
    #: chore again; infinity keeps its reminder, for an app that would soon need another.
    next_due: Callable[[Connection, Settings], float | None]
    #: Does some of what is due. It is called again for as long as something is.
    run: Callable[[Place], Awaitable[None]]
    #: Whether realms and the server have this work too.
    at_every_level: bool = False
    #: Nearly every app has this work, and it can wait: a starting worker spreads its visits over an hour.
    is_patient: bool = False


def _byte_of(reminder: Reminder) -> int:
    return int.from_bytes(hashlib.blake2b(repr(reminder).encode(), digest_size=7).digest())


class Agenda:
    def __init__(self, server: Server, chores: Iterable[Chore], *, attends: bool = True) -> None:
        """A command does not attend to chores: it leaves them to the workers, present or future."""
        self._server = server
        self._attends = attends
        self._chores = {chore.name: chore for chore in chores}
        self._running: dict[Reminder, asyncio.Task[None]] = {}
        self._closing = False
        self._again: set[Reminder] = set()
        self._timers: dict[Reminder, asyncio.TimerHandle] = {}
        # One byte of this file is locked for each running chore. The lock ends with its process.
        self._locks = os.open(server.data / "chores.lock", os.O_RDWR | os.O_CREAT, 0o600)
        server.reminders.on_work = self.wake
        self._visiting = asyncio.create_task(self._visit_all())

    def wake(self, reminder: Reminder) -> None:
        if not self._attends:
            self._server.reminders.renew(reminder)
            self._server.signals.send(_HANDED_OVER)
            return
        if timer := self._timers.pop(reminder, None):
            timer.cancel()
        if reminder in self._running:
            self._again.add(reminder)
        elif reminder.chore in self._chores and not self._closing:
            self._running[reminder] = asyncio.create_task(self._attend(reminder))

    def adopt(self, realm_id: str, app_id: str) -> None:
        """Look for work in an app that came from elsewhere, such as a copy or a backup."""
        for reminder in self._reminders_of(realm_id, app_id):
            self.wake(reminder)

    def expect(self, realm_id: str, app_id: str) -> None:
        """For a place that is about to arrive, in case a crash comes between that and `adopt`."""
        for reminder in self._reminders_of(realm_id, app_id):
            self._server.reminders.renew(reminder)

    def announce(self) -> None:
        """Have the workers look at all that was expected lately, in their own time."""
        self._server.signals.send(_HANDED_OVER)

    def is_busy(self, realm_id: str, app_id: str) -> bool:
        """Whether any worker is doing a chore of this place."""
        for reminder in self._reminders_of(realm_id, app_id):
            # In this order: a process is never refused a lock that it holds, and would give it up here.
            if reminder in self._running or not self._take(reminder):
                return True
            self._release(reminder)
        return False

    def _take(self, reminder: Reminder) -> bool:
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _byte_of(reminder))
        except OSError:
            return False
        return True

    def _release(self, reminder: Reminder) -> None:
        fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, _byte_of(reminder))

    def _reminders_of(self, realm_id: str, app_id: str) -> list[Reminder]:
        chores = [name for name, chore in self._chores.items() if app_id or chore.at_every_level]
        return [Reminder(name, realm_id, app_id) for name in chores]

    async def _visit_all(self) -> None:
        marks, since = self._server.signals.marks, 0.0
        while self._attends:
            mark, began = marks[_HANDED_OVER], time.time()
            try:
                found = await asyncio.to_thread(self._server.reminders.all, since)
            except OSError as error:
                log.warning("Background work must wait: %s", error)
                await asyncio.sleep(_FAILED_SECONDS)
                continue
            for reminder in found:
                chore = self._chores.get(reminder.chore)
                if chore and chore.is_patient and not since:
                    self._wake_in(reminder, random.uniform(0, _MAX_WAIT_SECONDS))
                else:
                    self.wake(reminder)
                    await asyncio.sleep(_BETWEEN_VISITS_SECONDS)
            since = began - 2  # file times are coarse
            while marks[_HANDED_OVER] == mark:  # noqa: ASYNC110 - it is set by another process
                await asyncio.sleep(_BUSY_SECONDS)

    async def _attend(self, reminder: Reminder) -> None:
        try:
            wait = await self._alone(reminder)
        except Exception as failure:
            wait, error = _FAILED_SECONDS, explained(failure)
            if isinstance(error, RealmbaseError):
                log.warning("The %s work of %s/%s must wait: %s", *reminder, error.message)
            else:
                log.exception("The %s work of %s/%s failed", *reminder)
        finally:
            del self._running[reminder]
        if reminder in self._again:
            self._again.remove(reminder)
            wait = min(wait, 0 if wait > _FAILED_SECONDS else _BUSY_SECONDS)
        if wait < math.inf:
            self._wake_in(reminder, min(wait, _MAX_WAIT_SECONDS))

    def _wake_in(self, reminder: Reminder, seconds: float) -> None:
        if reminder not in self._timers and reminder not in self._running:
            self._timers[reminder] = asyncio.get_running_loop().call_later(seconds, self.wake, reminder)

    async def _alone(self, reminder: Reminder) -> float:
        """Gives the seconds to wait before looking again."""
        if not self._take(reminder):
            return _BUSY_SECONDS
        try:
            return await self._work(reminder, self._chores[reminder.chore])
        finally:
            self._release(reminder)

    async def _work(self, reminder: Reminder, chore: Chore) -> float:
        reminders = self._server.reminders

        def due_at(settings: Settings, conn: Connection) -> float | None:
            return chore.next_due(conn, settings)

        def due_or_forget(settings: Settings, conn: Connection) -> float | None:
            due = chore.next_due(conn, settings)
            (reminders.remove if due is None else reminders.leave)(reminder)
            return due

        while not self._closing:
            if reminder.realm and self._server.gate(reminder.realm).phase >= Phase.QUIET:
                return _MOVING_SECONDS
            try:
                place = await self._place_of(reminder)
            except NotFound:
                reminders.remove(reminder)
                return math.inf
            tenant.set(place.key)
            settings = await place.settings()
            due = await place.read(partial(due_at, settings))
            if due is None or not reminders.holds(reminder):
                due = await place.write(partial(due_or_forget, settings))
            if due is None or due > time.time():
                return math.inf if due is None else due - time.time()
            await chore.run(place)
        return math.inf

    async def _place_of(self, reminder: Reminder) -> Place:
        if reminder.app:
            app = await self._server.app(reminder.realm, reminder.app)
            return Place(app.realm, app)
        return Place(await (self._server.realm(reminder.realm) if reminder.realm else self._server.top()))

    async def close(self) -> None:
        self._closing = True
        if self._running:
            await asyncio.wait(self._running.values(), timeout=_GRACE_SECONDS)
        tasks = [self._visiting, *self._running.values()]
        for timer in self._timers.values():
            timer.cancel()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        os.close(self._locks)
