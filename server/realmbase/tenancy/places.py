"""The server, a realm or an app, for work that is the same at all three levels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from realmbase.query.statement import RequestFacts
from realmbase.records.session import Session
from realmbase.settings import Settings
from realmbase.storage.connection import Connection
from realmbase.tenancy.app import AS_SYSTEM, App
from realmbase.tenancy.registry import Registry
from realmbase.tenancy.reminders import Reminder
from realmbase.tenancy.throttles import Throttles

T = TypeVar("T")


@dataclass(frozen=True)
class Place:
    #: For an app, its realm.
    registry: Registry
    app: App | None = None

    @property
    def key(self) -> str:
        return (self.app or self.registry).database.key

    @property
    def name(self) -> str:
        entry = (self.app or self.registry).entry
        return entry.name if entry else "Realmbase"

    @property
    def ids(self) -> tuple[str, str]:
        """Of the realm and the app, each empty above its level."""
        return self.registry.entry.id if self.registry.entry else "", self.app.entry.id if self.app else ""

    async def settings(self) -> Settings:
        return await self.app.settings() if self.app else self.registry.settings

    async def throttles(self, request: RequestFacts) -> Throttles:
        return Throttles(self.registry.shared.counters, self.key, await self.settings(), request)

    async def read(self, job: Callable[[Connection], T]) -> T:
        if self.app:
            return await self.app.read(AS_SYSTEM, lambda session: job(session.conn))
        return await self.registry.read(job)

    async def write(self, job: Callable[[Connection], T], *, schedule: str | None = None) -> T:
        """`schedule` names the chore that the job stores work for."""

        def in_app(session: Session) -> T:
            if schedule:
                session.schedule(schedule)
            return job(session.conn)

        if self.app:
            return await self.app.write(AS_SYSTEM, in_app)
        if not schedule:
            return await self.registry.write(job)
        reminders, reminder = self.registry.shared.reminders, Reminder(schedule, *self.ids)

        def in_registry(conn: Connection) -> T:
            result = job(conn)
            reminders.leave(reminder)
            return result

        result = await self.registry.write(in_registry)
        reminders.on_work(reminder)
        return result
