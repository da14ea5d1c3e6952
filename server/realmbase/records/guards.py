"""What holds for Realmbase's own collections and fields, whatever any grant says."""

from collections.abc import Mapping
from typing import Any

from realmbase.credentials import logins
from realmbase.errors import Conflict, Forbidden
from realmbase.records.catalog import identity_changed
from realmbase.records.session import Session
from realmbase.schema.builtin import AUTH_FIELDS
from realmbase.schema.collection import Collection

Row = Mapping[str, Any]


def before_write(session: Session, collection: Collection, old: Row | None, sent: Row, own_id: bool) -> None:
    """Judge what the caller sent, once a grant has allowed it."""
    if collection.kind != "auth":
        return
    if not session.caller.is_admin:
        changed = [
            f.name for f in AUTH_FIELDS if f.name in sent and (old is None or sent[f.name] != old[f.name])
        ]
        if own_id or changed:
            name = changed[0].removesuffix("_hash") if changed else "id"
            raise Forbidden(f"Only an admin may set an account's {name}. Users have the routes under /auth.")


def before_insert(session: Session, collection: Collection, record_id: str) -> None:
    """For an id that the caller chose. Rules compare `@request.auth.id` without asking whose it is."""
    if collection.kind != "auth":
        return
    for other in session.catalog.schema:
        if other.kind == "auth" and session.conn.value(
            f"SELECT 1 FROM {other.table} WHERE id = ?", (record_id,)
        ):
            raise Conflict(f"A record in {other.id} already has this id.", {"id": "is already taken"})


def after_write(session: Session, collection: Collection, old: Row | None, new: Row | None) -> None:
    if collection.kind != "auth" or old is None:
        return
    if new is None or new["password_hash"] != old["password_hash"]:
        logins.end_all(session.conn, old["id"])
        identity_changed(session.conn)
    elif new["email"] != old["email"]:
        identity_changed(session.conn)
