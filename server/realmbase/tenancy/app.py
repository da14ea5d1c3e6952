"""A live app: it turns a function of a `Session` into a database job, for whoever is asking."""

import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from realmbase import settings as settings_
from realmbase.access.caller import GUEST, SYSTEM, Caller
from realmbase.cache import Cache
from realmbase.errors import Conflict, QueryTimeout, RealmbaseError
from realmbase.lanes import Lanes
from realmbase.query.statement import NoRequest, RequestFacts
from realmbase.records import catalog as catalog_
from realmbase.records import changelog, past_access
from realmbase.records.catalog import Catalog, State, read_state
from realmbase.records.errands import NO_ERRANDS, Errands, ErrandsWanted
from realmbase.records.hook_events import Cause, Hooks, auth_of
from realmbase.records.session import Session
from realmbase.settings import Settings
from realmbase.storage import tables
from realmbase.storage.connection import Connection
from realmbase.storage.pool import Database
from realmbase.storage.signals import slot_of
from realmbase.tenancy import identity
from realmbase.tenancy.entries import Entry
from realmbase.tenancy.meters import Size
from realmbase.tenancy.registry import Registry
from realmbase.tenancy.reminders import Reminder
from realmbase.tenancy.throttles import Throttles
from realmbase.tenancy.usage import STORAGE, require_room

T = TypeVar("T")

_CACHED_TOKENS = 8192
_MAX_ROUNDS = 100

_hooked_records = Lanes(1, 256, "Too many writes are waiting for this record's hooks. Try again.")


@dataclass(slots=True)
class Visitor:
    """A user's token is checked inside each job, so a revocation holds from the commit that made it."""

    request: RequestFacts
    token: str = ""
    #: Who it is when there is no user's token: a guest, or an admin from outside the app.
    caller: Caller = GUEST
    on_behalf_of: str = ""
    #: Set when a hook is the one who writes.
    cause: Cause | None = None


AS_SYSTEM = Visitor(NoRequest(), caller=SYSTEM)


class _Known(NamedTuple):
    """What a worker keeps of an open app. It is replaced whole, since several threads read it."""

    state: State
    inherited: Settings
    catalog: Catalog
    settings: Settings
    callers: Cache[str, Caller]


class App:
    __slots__ = ("_design_mark", "_design_slot", "_settings", "_shared", "database", "entry", "realm")

    def __init__(self, realm: Registry, entry: Entry, database: Database) -> None:
        self.realm = realm
        self.entry = entry
        self.database = database
        self._shared = realm.shared
        self._design_slot = slot_of(f"design:{entry.instance}")
        self._design_mark: int | None = None
        self._settings = realm.settings

    @property
    def realm_id(self) -> str:
        assert self.realm.entry is not None
        return self.realm.entry.id

    async def settings(self) -> Settings:
        """For what is decided before a job starts, such as CORS and the size of a body."""
        mark = self._shared.signals.marks[self._design_slot]
        if mark != self._design_mark:
            self._settings = await self.read(AS_SYSTEM, lambda session: session.settings)
            self._design_mark = mark
        return self._settings

    async def throttles(self, visitor: Visitor) -> Throttles:
        return Throttles(self._shared.counters, self.database.key, await self.settings(), visitor.request)

    async def read(self, visitor: Visitor, job: Callable[[Session], T]) -> T:
        return await self.database.read(lambda conn: job(self.session(conn, visitor, NO_ERRANDS)))

    async def write(self, visitor: Visitor, job: Callable[[Session], T], brief: bool = False) -> T:
        errands, usage, realm = Errands(), self._shared.usage, self.realm
        beside = await usage.realm_bytes(realm, self.entry.id) if realm.settings[STORAGE] else 0

        def run(conn: Connection) -> tuple[T | RealmbaseError, bool, Size | None]:
            errands.restart()
            session = self.session(conn, visitor, errands)
            catalog = session.catalog
            if session.catalog.listens or self._shared.hooks.listens:
                session.hooks = self._hooks(session, visitor)
            result: T | RealmbaseError
            try:
                result = job(session)
            except RealmbaseError as error:
                if not error.keeps_changes and (not errands.undecided or isinstance(error, QueryTimeout)):
                    raise
                result = error
            if errands.wanted:
                raise ErrandsWanted
            if redesigned := read_state(conn).catalog_mark != catalog.mark:
                past_access.note(session, catalog)
            size = None
            if errands.grows and session.settings[STORAGE]:
                size = usage.measure(conn, self)
                require_room(size.bytes, beside, realm.settings, session.settings)
            elif self not in usage.written:  # by the next report, the app may have to be opened again
                size = usage.measure(conn, self)
            for chore in errands.chores:
                reminder = Reminder(chore, self.realm_id, self.entry.id)
                if not self._shared.reminders.holds(reminder):
                    conn.leave_loop()
                    self._shared.reminders.leave(reminder)
            return result, redesigned, size

        try:
            outcome = await self.database.write(run, brief)
        except ErrandsWanted:
            outcome = None
        result, redesigned, usage.written[self] = outcome or await self._after_errands(visitor, errands, run)
        if redesigned:
            self._shared.signals.send(self._design_slot)
        for chore in errands.chores:
            self._shared.reminders.on_work(Reminder(chore, self.realm_id, self.entry.id))
        if isinstance(result, RealmbaseError):
            raise result
        return result

    async def _after_errands(self, visitor: Visitor, errands: Errands, run: Callable[[Connection], T]) -> T:
        async with AsyncExitStack() as held:
            stale = False
            # Writers of one record take turns, or each would keep spoiling the verdicts of the others.
            # A hook's own writes do not: its caller may hold the turn.
            record = next((record for record, stored in errands.undecided.items() if stored), None)
            if record and visitor.cause is None:
                stale = _hooked_records.is_taken((self.database.key, record))
                await held.enter_async_context(_hooked_records.turn((self.database.key, record)))
            for _ in range(_MAX_ROUNDS):
                if not stale:
                    await errands.run()
                stale = False
                with suppress(ErrandsWanted):
                    return await self.database.write(run)
        raise Conflict(
            f"The record changed {_MAX_ROUNDS} times while its before-hooks ran, so nothing was stored. "
            "Check that no hook or batch keeps writing the same record, and try again."
        )

    def _hooks(self, session: Session, visitor: Visitor) -> Hooks:
        slot, own, cause = self._shared.hooks, session.catalog.listens, visitor.cause
        listens = own | slot.listens if slot.listens else own
        cause = cause or Cause(0, auth_of(session.caller))
        return Hooks(listens, partial(slot.before, self, visitor), *cause)

    def session(self, conn: Connection, visitor: Visitor, errands: Errands) -> Session:
        derived = self.database.pool.derived(self.database.key)
        known: _Known | None = derived.get("app")
        state = read_state(conn)
        if known is None or known.state != state or known.inherited is not self.realm.settings:
            known = derived["app"] = self._learn(conn, state, known)
        caller = visitor.caller
        if visitor.token:
            found = known.callers.get(visitor.token)
            if found is None or found.expires <= time.time():
                found = identity.caller_for(conn, known.catalog.schema, visitor.token)
                known.callers.keep(visitor.token, found)
            caller = found
            if visitor.on_behalf_of:
                caller = identity.on_behalf_of(conn, known.catalog.schema, caller, visitor.on_behalf_of)
        conn.allow(known.settings["limits.query_ms"] / 1000)
        return Session(conn, known.catalog, known.settings, caller, visitor.request, errands)

    def _learn(self, conn: Connection, state: State, known: _Known | None) -> _Known:
        if state.instance != self.entry.instance:
            raise self.database.missing()
        inherited = self.realm.settings
        if known is None or known.state.catalog_mark != state.catalog_mark:
            catalog = catalog_.load(conn)
        elif known.inherited != inherited:
            catalog = replace(known.catalog, plans=catalog_.no_plans())  # they were checked against limits
        else:
            catalog = known.catalog
        same_callers = known is not None and known.state.identity_mark == state.identity_mark
        callers = known.callers if known and same_callers else Cache[str, Caller](_CACHED_TOKENS)
        settings = settings_.inherit(inherited, catalog.own_settings, "app")
        return _Known(state, inherited, catalog, settings, callers)

    def change_settings(self, session: Session, changes: Settings) -> Settings:
        session.require_admin()
        if session.caller.role == "app_admin" and session.caller.id:
            own = session.catalog.own_settings
            changes = settings_.without_quotas(changes, session.settings, own, "an admin of the realm")
        checked = settings_.check_changes(changes, self.realm.settings, "app")
        tables.store_settings(session.conn, checked)
        session.audit("settings.update", "settings", settings_.without_secrets(checked))
        catalog_.catalog_changed(session.conn)
        if any(key.startswith("realtime.log_") for key in checked):
            session.schedule(changelog.CHORE)
        own = tables.load_settings(session.conn)
        settings_.require_effect(checked, own)
        return settings_.without_secrets(settings_.inherit(self.realm.settings, own, "app"))
