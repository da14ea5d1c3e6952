"""The database job behind a feed: what to tell each subscriber next. It changes nothing, so it can rerun."""

import sqlite3
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

from realmbase.errors import QueryTimeout, RealmbaseError
from realmbase.realtime import events
from realmbase.realtime.events import Batch
from realmbase.realtime.subscriber import Standing, Subscriber
from realmbase.realtime.views import Topic, View
from realmbase.records import changelog
from realmbase.records.catalog import read_state
from realmbase.records.changes import Stretch
from realmbase.records.session import Session
from realmbase.storage.failures import explained
from realmbase.tenancy.app import App, Visitor

_MOST_ON_LOOP = 200


@dataclass
class Delivery:
    cursor: int
    batch: Batch | None = None
    #: Ends the streams, after the batch.
    error: RealmbaseError | None = None
    subscribers: list[Subscriber] = field(default_factory=list)


@dataclass
class Round:
    newest: int
    deliveries: list[Delivery] = field(default_factory=list)
    standings: list[tuple[Subscriber, Standing]] = field(default_factory=list)


def standing_of(session: Session, topics: Sequence[Topic]) -> Standing:
    return Standing(read_state(session.conn), session.caller, View.of(session, topics))


def can_resume(cursor: int, span: tuple[int, int]) -> bool:
    return span[0] - 1 <= cursor <= span[1]


def plan_round(app: App, session: Session, subscribers: Sequence[Subscriber]) -> Round:
    """Takes each subscriber one stretch further. Those with the same position and view share the work."""
    conn = session.conn
    if len(subscribers) > _MOST_ON_LOOP:
        conn.leave_loop()
    span, state, now = changelog.span(conn), read_state(conn), time.time()
    result = Round(span[1])
    stretches: dict[int, Stretch] = {}
    shared: dict[Hashable, Delivery] = {}

    def session_of(visitor: Visitor) -> Session:
        return app.session(conn, visitor, session.errands)

    for subscriber in subscribers:
        standing, cursor = subscriber.standing, subscriber.cursor
        try:
            outside = subscriber.admin_token and standing.caller != subscriber.visitor.caller
            if standing.state != state or standing.view.timed or standing.caller.expires <= now or outside:
                standing = standing_of(session_of(subscriber.visitor), subscriber.topics)
                result.standings.append((subscriber, standing))
        except RealmbaseError as error:
            result.deliveries.append(Delivery(cursor, None, error, [subscriber]))
            continue
        changed = standing.view.access != subscriber.standing.view.access
        key = (cursor, standing.view.key, changed)
        if key not in shared:
            conn.allow(session.settings["limits.query_ms"] / 1000)
            conn.check_deadline()
            if not can_resume(cursor, span):
                shared[key] = Delivery(span[1], Batch([events.reset("log_pruned", span[1])]))
            else:
                stretch = stretches.get(cursor) or stretches.setdefault(cursor, Stretch(conn, cursor))
                own = replace(session, caller=standing.caller, request=subscriber.visitor.request)
                shared[key] = _advance(own, standing.view, stretch, changed)
        shared[key].subscribers.append(subscriber)
    result.deliveries += shared.values()
    return result


def _advance(session: Session, view: View, stretch: Stretch, changed: bool) -> Delivery:
    found = [events.reset("access_changed", stretch.first - 1)] if changed else []
    try:
        found += view.events(session, stretch) if view.touches(stretch) else []
    except (sqlite3.Error, TimeoutError, RealmbaseError) as failure:
        session.conn.leave_loop()
        error = explained(failure)
        if not isinstance(error, RealmbaseError):
            raise
        # Past the stretch that is too slow, or resuming would fail at the same place for ever.
        skipped = [events.reset("too_slow", stretch.last)] if isinstance(error, QueryTimeout) else []
        return Delivery(stretch.last, Batch(skipped), error)
    return Delivery(stretch.last, Batch(found) if found else None)
