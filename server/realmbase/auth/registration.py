"""Signing up."""

from functools import partial
from typing import Any

from realmbase.access.caller import SYSTEM
from realmbase.auth import accounts
from realmbase.credentials import passwords
from realmbase.errors import Forbidden, Invalid, Unauthorized
from realmbase.records import outbox, rows, write
from realmbase.records.body import Body
from realmbase.records.session import Session
from realmbase.schema.builtin import ROLES, USER_ROLE, USER_ROLES
from realmbase.schema.collection import Collection


def require_open(session: Session) -> None:
    if not session.settings["auth.registration"]:
        raise Forbidden("Sign-up is closed (auth.registration). Ask an admin for an account.")


def check_extra(session: Session, collection: Collection, extra: dict[str, Any]) -> None:
    if own := [key for key in extra if (field := collection.field(key.rstrip("+-"))) and field.system]:
        raise Forbidden(f"Only an admin may set an account's {own[0]}. Leave it out.")
    if extra and not session.catalog.grants.held(session.caller, collection, "create"):
        raise Unauthorized(
            f"Setting {next(iter(extra))} at sign-up needs a create rule on {collection.id} "
            "that lets guests. Leave it out, or ask an admin."
        )


def register(session: Session, name: str, raw: Any) -> dict[str, object]:
    """Anyone may give an address and a password. Other fields are a guest's create like any other."""
    collection = accounts.collection_of(session, name)
    require_open(session)
    body = Body(collection, raw, None)
    given = {"email": body.values.get("email"), "password": body.values.get("password_hash")}
    if missing := [key for key, value in given.items() if value is None]:
        raise Invalid.of(dict.fromkeys(missing, "is required"))
    extra = {key: value for key, value in raw.items() if key not in given}
    check_extra(session, collection, extra)
    password_hash = session.errands.result("password", partial(passwords.hash_secret, raw["password"]), "-")
    account_id = session.new_id()
    vouched = {
        "id": account_id,
        "created_by": account_id,
        "email": given["email"],
        "password_hash": password_hash,
        "last_login": session.now(),
    }
    write.create(session if extra else session.acting_as(SYSTEM), collection, extra, vouched)
    welcome(session, collection, account_id)
    if session.settings["auth.require_verified"]:
        outbox.count_one(session.conn, session.settings)
        outbox.add(session.conn, "verify_email", str(given["email"]).lower(), collection.id)
        session.schedule(outbox.CHORE)
        return {"user": accounts.own_record(session, collection, account_id)}
    return accounts.start_login(session, collection, account_id)


def welcome(session: Session, collection: Collection, account_id: str) -> None:
    """Whoever signs up gets the role `User`, unless an admin has deleted it."""
    if rows.load(session.conn, ROLES, USER_ROLE):
        write.create(session.acting_as(SYSTEM), USER_ROLES, {"user": account_id, "role": USER_ROLE})
    accounts.record(session, collection, account_id, "auth.register")
