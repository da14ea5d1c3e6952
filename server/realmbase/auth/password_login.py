"""Signing in with a password, and changing it."""

from typing import Any

from realmbase import wire
from realmbase.access.caller import SYSTEM
from realmbase.auth import accounts
from realmbase.auth.bodies import Credentials, wrong_credentials
from realmbase.credentials import passwords
from realmbase.errors import BadCredentials, Invalid
from realmbase.records import write
from realmbase.records.session import Session
from realmbase.tenancy.app import App, Visitor


class _Change(wire.Shape, frozen=True):
    current_password: str
    new_password: str


def _stored(session: Session, name: str, email: str) -> tuple[str, str | None]:
    """An account's id and password hash."""
    account = accounts.by_email(session, accounts.collection_of(session, name), email)
    return (account["id"], account["password_hash"]) if account else ("", None)


async def login(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, object]:
    body = wire.convert(raw, Credentials)
    checked = await app.read(visitor, lambda session: _stored(session, name, body.email))
    if not await passwords.verify(checked[1], body.password):
        raise wrong_credentials()

    def job(session: Session) -> dict[str, object]:
        if _stored(session, name, body.email) != checked:
            raise wrong_credentials()  # it changed while the password was being checked
        return accounts.sign_in(session, session.collection(name), checked[0], "password")

    return await app.write(visitor, job)


async def change(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, object]:
    """Ends every login of the account, and gives the caller a new one."""

    def own(session: Session) -> tuple[str, str | None]:
        return _stored(session, accounts.signed_in(session, name).id, session.caller.email)

    checked = await app.read(visitor, own)
    body = wire.convert(raw, _Change)
    try:
        passwords.check_new(body.new_password)
    except ValueError as problem:
        raise Invalid.of({"new_password": str(problem)}) from None
    if not await passwords.verify(checked[1], body.current_password):
        raise BadCredentials("The current password is wrong.", {"current_password": "is wrong"})

    def job(session: Session) -> dict[str, object]:
        collection = accounts.signed_in(session, name)
        write.update(
            session.acting_as(SYSTEM), collection, session.caller.id, {"password": body.new_password}
        )
        accounts.record(session, collection, session.caller.id, "auth.password_change")
        return accounts.start_login(session, collection, session.caller.id)

    return await app.write(visitor, job)
