"""One job's view of an app: a transaction, the catalog that matches it, and who is asking."""

from collections.abc import Awaitable, Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from realmbase import audit
from realmbase.access.caller import Caller
from realmbase.access.grants import Action
from realmbase.access.sight import CallerSight
from realmbase.errors import Forbidden
from realmbase.query.statement import Context, RequestFacts
from realmbase.records.catalog import Catalog
from realmbase.schema.builtin import OBJECTS
from realmbase.schema.collection import Collection
from realmbase.settings import Settings
from realmbase.storage.connection import Connection

T = TypeVar("T")


class Errands:
    """Slow work that a write needs, done while it holds no lock.

    A job asks for a result and carries on with a stand-in. Its changes are then rolled back, the
    work is done, and the job runs again and finds the results. So only a write that would otherwise
    succeed can make the server hash a password.
    """

    def __init__(self) -> None:
        self._done: dict[Hashable, Any] = {}
        self.wanted: dict[Hashable, Callable[[], Awaitable[Any]]] = {}
        self._turns = 0
        #: Background work that the job has stored, to start after its commit.
        self.chores: set[str] = set()

    def restart(self) -> None:
        self.chores.clear()
        self.wanted.clear()
        self._turns = 0

    def turn(self) -> int:
        """A number that differs within one run of the job, and is the same at this point of the next."""
        self._turns += 1
        return self._turns

    def result(self, key: Hashable, work: Callable[[], Awaitable[T]], stand_in: T) -> T:
        if key not in self._done:
            self.wanted[key] = work
        found: T = self._done.get(key, stand_in)
        return found

    async def run(self) -> None:
        for key, work in self.wanted.items():
            self._done[key] = await work()


@dataclass(slots=True)
class Session:
    conn: Connection
    catalog: Catalog
    settings: Settings
    caller: Caller
    request: RequestFacts
    errands: Errands

    def acting_as(self, caller: Caller) -> "Session":
        return replace(self, caller=caller)

    def elevated(self) -> "Session":
        """For a flow that has done its own checks: no grant is asked for, but the caller is still named."""
        return self.acting_as(replace(self.caller, role="app_admin"))

    def collection(self, name: str) -> Collection:
        collection = self.catalog.schema[name]
        if collection is OBJECTS and not self.settings["objects.enabled"]:
            raise Forbidden("The Objects API is off. An admin turns it on with the setting objects.enabled.")
        return collection

    def schedule(self, chore: str) -> None:
        """Say that this write has stored work for a chore of the agenda."""
        self.errands.chores.add(chore)

    def audit(self, action: str, target: str, details: Mapping[str, Any] | None = None) -> None:
        caller = self.caller
        actor, account = (caller.on_behalf_of, caller.id) if caller.on_behalf_of else (caller.id, None)
        audit.record(self.conn, self.settings, actor, action, target, details or {}, account)

    def context(self) -> Context:
        return Context(self.caller, self.request)

    def sight(self, *actions: Action) -> CallerSight:
        steps = self.settings["limits.relation_steps"]
        return CallerSight(self.catalog.schema, self.catalog.grants, self.caller, actions, steps)

    def require_grant(self, collection: Collection, action: Action) -> None:
        if not self.catalog.grants.held(self.caller, collection, action):
            raise self.caller.refusal(f"{action} records in {collection.id}")

    def require_admin(self) -> None:
        if not self.caller.is_admin:
            raise self.caller.refusal("manage this app")

    def plan(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something compiled for this caller's audience, kept for as long as the catalog stands."""
        key = (key, self.caller.audience, self.caller.collection)
        found: T | None = self.catalog.plans.get(key)
        if found is None:
            found = build()
            self.catalog.plans.keep(key, found)
        return found
