"""An admin's changes to collections and their rules. Each is one job, and so all or nothing."""

import math
import sqlite3
from dataclasses import replace
from typing import Any

import msgspec

from realmbase import wire
from realmbase.access import rules
from realmbase.access.grants import Action
from realmbase.errors import Conflict, Invalid, shown
from realmbase.query.parse import as_source, parse_filter
from realmbase.records import catalog, changelog, dependants
from realmbase.records.session import Session
from realmbase.schema import definition, migration
from realmbase.schema.collection import Collection, Schema
from realmbase.schema.fields.relation import RelationField
from realmbase.schema.names import check_collection_name
from realmbase.schema.views import compile_view
from realmbase.storage.connection import Connection


class _RuleBody(wire.Shape, frozen=True):
    template: rules.Template
    filter: Any = None
    #: A rule may be sent back as it was read.
    collection: str | None = None
    action: str | None = None


def create_collection(session: Session, raw: Any) -> Collection:
    conn, schema = _begin(session)
    collection = definition.parse(raw, session.settings["limits.collection_fields"]).collection
    check_collection_name(collection.id)
    if any(other.id.lower() == collection.id.lower() for other in schema):
        raise Conflict(
            f"A collection named {collection.id} exists, whatever its case.", {"id": "is already taken"}
        )
    if collection.kind == "view":
        collection = _create_view(conn, collection, schema)
    else:
        definition.check_relations(collection, schema.replacing(collection))
        migration.create(conn, collection)
    catalog.store_collection(conn, collection)
    _finish(session)
    return collection


def alter_collection(session: Session, name: str, raw: Any, *, confirmed: bool) -> Collection:
    conn, schema = _begin(session)
    old = schema[name]
    parsed = definition.parse(raw, session.settings["limits.collection_fields"], old)
    new, moves = parsed.collection, dict[tuple[str, str], str | None]()
    if old.kind == "view":
        # Its kinds stay as they were declared unless the fields are sent again.
        new = compile_view(new if new.fields else replace(new, fields=old.fields), schema).collection
        change = migration.Change(old, new, {})
    else:
        change = migration.Change(old, new, parsed.renames)
        renamed = _with_links_renamed(schema.replacing(new), change)
        definition.check_relations(renamed[new.id], renamed)
        if change.dropped and not confirmed:
            problem = "would be dropped with all its values; keep it in the list, or add ?confirm=drop"
            raise Invalid.of(dict.fromkeys(change.dropped, problem))
    moves |= {(old.id, field): None for field in change.dropped}
    moves |= {(old.id, source): target for source, target in change.renames.items()}
    broken = _drop_views(conn, schema, moves)
    if old.kind != "view":
        migration.apply(conn, change, may_lose=confirmed)
        _follow_in_log(conn, change)
    _settle(session, schema, _with_links_renamed(schema.replacing(new), change), moves, broken)
    return session.collection(old.id)


def delete_collection(session: Session, name: str) -> None:
    conn, schema = _begin(session)
    old = schema[name]
    if old.id == "users":
        raise Invalid("The users collection is built in, and cannot be deleted.")
    moves = {(old.id, field): None for field in old.columns}
    broken = [label for label in _drop_views(conn, schema, moves) if label != f"the view {old.id}"]
    _refuse([f"the field {c.id}.{link.name}" for c, link in schema.links_to(old.id) if c is not old])
    if old.kind != "view":
        migration.drop(conn, old)
    conn.execute("DELETE FROM _collections WHERE id = ?", (old.id,))
    conn.execute("DELETE FROM _access_rules WHERE collection = ?", (old.id,))
    conn.execute("DELETE FROM __logins WHERE collection = ?", (old.id,))
    changelog.restart(conn, old.id)
    _settle(session, schema, schema.without(old.id), moves, broken)


def rules_of(session: Session, name: str) -> list[rules.Rule]:
    session.require_admin()
    collection = session.collection(name)
    stored = {rule.action: rule for rule in rules.load(session.conn) if rule.collection == collection.id}
    return [stored.get(action, rules.Rule(collection.id, action)) for action in rules.ACTIONS]


def set_rule(session: Session, name: str, action_name: str, raw: Any) -> rules.Rule:
    conn, schema = _begin(session)
    collection, action, body = schema[name], rule_action(action_name), wire.convert(raw, _RuleBody)
    source = None if body.filter in (None, "") else as_source(body.filter)
    if (source is not None) != (body.template == "filter"):
        raise Invalid.of({"filter": 'the template "filter" needs one, and no other template takes one'})
    if source is not None:
        parse_filter(source, session.settings)
        dependants.check_filter(schema, collection, source, conn)
    rule = rules.Rule(collection.id, action, body.template, source)
    rules.store(conn, rule)
    _finish(session)
    return rule


def rule_action(name: str) -> Action:
    for action in rules.ACTIONS:
        if action == name:
            return action
    raise Invalid.of({"action": f"must be one of {', '.join(rules.ACTIONS)}, not {shown(name)}"})


def _begin(session: Session) -> tuple[Connection, Schema]:
    session.require_admin()
    session.conn.allow(math.inf)  # its work grows with the table, and no tenant SQL runs
    return session.conn, session.catalog.schema


def _finish(session: Session) -> None:
    catalog.catalog_changed(session.conn)
    session.catalog = catalog.load(session.conn)


def _create_view(
    conn: Connection, view: Collection, schema: Schema, only: frozenset[str] | None = None
) -> Collection:
    compiled = compile_view(view, schema, only)
    for field in compiled.collection.links:
        if schema.get(field.target) is None:
            raise Invalid.of({field.name: f"its target {shown(field.target)} is not a collection"})
    try:
        conn.execute(compiled.create)
        conn.execute(f"EXPLAIN SELECT * FROM {view.table}").fetchall()
    except sqlite3.OperationalError as error:
        raise Invalid.of({"query": str(error)[:200]}) from None
    return compiled.collection


def _drop_views(conn: Connection, schema: Schema, moves: dependants.Moves) -> list[str]:
    """Views would stand in the way of ALTER TABLE. Gives the labels of those that read a moved field."""
    broken = []
    for view in schema:
        if view.kind == "view":
            conn.execute(f"DROP VIEW {view.table}")
            if compile_view(view, schema, frozenset(view.own)).reads & moves.keys():
                broken.append(f"the view {view.id}")
    return broken


def _with_links_renamed(schema: Schema, change: migration.Change) -> Schema:
    """`via` fields name a relation of another collection, and follow it when it is renamed."""
    for collection in list(schema):
        fields = tuple(
            msgspec.structs.replace(field, via=change.renames[field.via or ""])
            if isinstance(field, RelationField)
            and field.target == change.new.id
            and field.via in change.renames
            else field
            for field in collection.fields
        )
        schema = schema.replacing(replace(collection, fields=fields))
    return schema


def _settle(session: Session, old: Schema, new: Schema, moves: dependants.Moves, broken: list[str]) -> None:
    """Bring everything that depends on a changed collection into line, or refuse and name what cannot be."""
    conn = session.conn
    for collection in new:
        try:
            definition.check_relations(collection, new)
        except Invalid as error:
            broken += [f"the field {collection.id}.{name}" for name in error.fields or ()]
    # A view may read other views, so each waits until those it reads are back.
    waiting = [collection for collection in new if collection.kind == "view"]
    while waiting:
        before = len(waiting)
        for view in list(waiting):
            try:
                conn.execute("SAVEPOINT view")
                new = new.replacing(_create_view(conn, view, new, frozenset(view.own)))
                waiting.remove(view)
            except Invalid:
                conn.execute("ROLLBACK TO view")
            conn.execute("RELEASE view")
        if len(waiting) == before:
            break
    broken += [f"the view {view.id}" for view in waiting]
    _refuse(broken + dependants.carry_over(conn, old, new, moves))
    for collection in new:
        if collection != old.get(collection.id):
            catalog.store_collection(conn, collection)
    _finish(session)


def _refuse(dependants: list[str]) -> None:
    if dependants:
        raise Conflict(
            f"This change would break {', '.join(dict.fromkeys(dependants))}. Change or remove that first."
        )


def _follow_in_log(conn: Connection, change: migration.Change) -> None:
    if change.converted:
        changelog.restart(conn, change.old.id)
    elif change.dropped or change.renames or change.added:
        values = dict.fromkeys(change.dropped) | {field.name: field.stored_default for field in change.added}
        changelog.rewrite(conn, change.old.id, change.renames, values)
