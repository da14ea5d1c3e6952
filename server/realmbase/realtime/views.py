"""What a subscriber follows, and what that comes to under their present grants."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from realmbase.query.statement import Context
from realmbase.realtime import events
from realmbase.realtime.events import Event
from realmbase.records.changes import ChangePlan, Stretch, change_plan
from realmbase.records.session import Session

#: Stands for the present in comparing two views, so that the passing of time is no change of access.
_ANY_MOMENT = datetime.fromisoformat("2000-01-01T00:00:00Z")


class Topic(NamedTuple):
    collection: str
    #: Empty for the whole collection.
    record: str = ""
    #: All must hold.
    filters: tuple[str, ...] = ()


class _Part(NamedTuple):
    topic: Topic
    plan: ChangePlan
    params: dict[str, Any]


@dataclass(frozen=True)
class View:
    parts: tuple[_Part, ...]
    #: Equal for subscribers who are told the same. It holds only the facts that their rules ask about.
    key: Hashable
    #: Changes when rows may have entered or left the view without any write to them.
    access: Hashable
    #: True if a filter asks for the time, so that the view has to be made again for each use.
    timed: bool

    @classmethod
    def of(cls, session: Session, topics: Sequence[Topic]) -> "View":
        parts, key, access, context = [], [], [], session.context()
        timeless = Context(session.caller, session.request, _now=_ANY_MOMENT)
        for topic in topics:
            collection = session.collection(topic.collection)
            plan = change_plan(session, collection, "get" if topic.record else "list", topic.filters)
            parts.append(
                _Part(topic._replace(collection=collection.id), plan, plan.statement.params(context))
            )
            facts = tuple(plan.statement.params(timeless).values())
            key.append((plan, topic.record, facts))
            access.append((plan.access, facts))
        return cls(tuple(parts), tuple(key), tuple(access), context.was_asked_the_time)

    def touches(self, stretch: Stretch) -> bool:
        return any(part.topic.collection in stretch.by_collection for part in self.parts)

    def events(self, session: Session, stretch: Stretch) -> list[Event]:
        """In commit order. What two topics both report is sent once."""
        found: dict[tuple[int, str], Event] = {}
        for topic, plan, params in self.parts:
            entries = stretch.by_collection.get(topic.collection, [])
            for marker in (entry for entry in entries if not entry.record):
                found[marker.seq, "reset"] = events.reset("schema_changed", marker.seq, topic.collection)
            entries = [entry for entry in entries if entry.record and topic.record in ("", entry.record)]
            for seq, name, data in plan.changes(session, params, stretch, entries) if entries else ():
                found.setdefault((seq, name), Event.of(name, data, seq))
        ordered = [found[key] for key in sorted(found)]
        for number, event in enumerate(ordered[:-1]):
            if event.id == ordered[number + 1].id:
                ordered[number] = event._replace(id=None)  # resuming from it would skip the next
        return ordered
