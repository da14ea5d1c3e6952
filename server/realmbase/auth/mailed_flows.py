"""What a user does with a mailed link or code: verify an address, reset a password, move, or sign in."""

from collections.abc import Callable, Mapping
from typing import Any

from realmbase import wire
from realmbase.access.caller import SYSTEM
from realmbase.auth import accounts, mail_proofs, password_login
from realmbase.auth.mail_proofs import Link, Reset
from realmbase.credentials import codes, passwords
from realmbase.errors import BadCredentials, Conflict, Forbidden, Invalid
from realmbase.records import outbox, rows, write
from realmbase.records.session import Session
from realmbase.schema.collection import Collection
from realmbase.tenancy.app import App, Visitor
from realmbase.tenancy.places import Place

Account = Mapping[str, Any]


class _Change(wire.Shape, frozen=True):
    new_email: str
    password: str | None = None


class _CodeLogin(wire.Shape, frozen=True):
    email: str
    code: str


def _collection_for(session: Session, name: str, kind: str) -> Collection:
    collection = accounts.collection_of(session, name)
    if kind == "otp" and not session.settings["auth.otp_login"]:
        raise Forbidden("Signing in with a mailed code is off. An admin turns it on with auth.otp_login.")
    return collection


async def request(app: App, visitor: Visitor, name: str, kind: str, raw: Any) -> dict[str, str]:
    collection = await app.read(visitor, lambda session: _collection_for(session, name, kind))
    return await mail_proofs.request(Place(app.realm, app), visitor.request, kind, collection.id, raw)


async def _follow(
    app: App,
    visitor: Visitor,
    name: str,
    kind: str,
    link: Link,
    act: Callable[[Session, Collection, Account, str], None],
) -> dict[str, str]:
    """Spend a link, and `act` on its account and the address that it was mailed to."""

    def job(session: Session) -> dict[str, str]:
        collection, code = accounts.collection_of(session, name), link.spend(session.conn, kind)
        account = rows.load(session.conn, collection, code.subject)
        if account is None or (kind != "email_change" and account["email"] != code.data):
            raise mail_proofs.dead_link()
        act(session.acting_as(SYSTEM), collection, account, code.data)
        accounts.record(session, collection, account["id"], f"auth.{kind}")
        return {"email": code.data}

    async with link.guess(await app.throttles(visitor)):
        return await app.write(visitor, job)


async def verify(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, str]:
    def act(session: Session, collection: Collection, account: Account, email: str) -> None:
        write.update(session, collection, account["id"], {"verified": True})

    return await _follow(app, visitor, name, "verify_email", wire.convert(raw, Link), act)


async def reset(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, str]:
    """It signs nobody in, so the next sign-in asks for the second step as any other does."""
    body = wire.convert(raw, Reset)

    def act(session: Session, collection: Collection, account: Account, email: str) -> None:
        accounts.take_possession(session, collection, account, keep_totp=True)
        write.update(session, collection, account["id"], {"password": body.password})

    return await _follow(app, visitor, name, "password_reset", body, act)


def _require_free(session: Session, collection: Collection, email: str, field: str) -> None:
    if accounts.by_email(session, collection, email):
        raise Conflict("An account already has this address. Choose another.", {field: "is already taken"})


async def request_change(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, str]:
    body, throttles = wire.convert(raw, _Change), await app.throttles(visitor)
    new_email = outbox.address(body.new_email, "new_email").lower()
    account, stored = await app.read(visitor, lambda session: password_login.own_password(session, name))
    if stored:
        if body.password is None:
            raise Invalid.of({"password": "is required, since this account has one"})
        async with throttles.guess(account):
            if not await passwords.verify(stored, body.password):
                raise BadCredentials("The password is wrong.", {"password": "is wrong"})
    throttles.count_mail("email_change", new_email)

    # A password that changed meanwhile has ended this login, so the job would not start.
    def job(session: Session) -> None:
        collection, account_id = accounts.in_person(session, name), session.caller.id
        _require_free(session, collection, new_email, "new_email")
        outbox.count_one(session.conn, session.settings)
        outbox.withdraw(session.conn, account_id)
        outbox.add(session.conn, "email_change", new_email, collection.id, account_id)
        session.schedule(outbox.CHORE)

    await app.write(visitor, job)
    return {"message": "A link is on its way to the new address. The old one holds until it is opened."}


async def change(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, str]:
    def act(session: Session, collection: Collection, account: Account, email: str) -> None:
        _require_free(session, collection, email, "email")
        write.update(session, collection, account["id"], {"email": email, "verified": True})
        # Not counted against the cap, or a thief could use that up to keep the owner from being told.
        outbox.add(session.conn, "email_changed", account["email"], collection.id, data={"new_email": email})
        session.schedule(outbox.CHORE)

    return await _follow(app, visitor, name, "email_change", wire.convert(raw, Link), act)


async def login(app: App, visitor: Visitor, name: str, raw: Any) -> dict[str, object]:
    body = wire.convert(raw, _CodeLogin)

    def job(session: Session) -> dict[str, object]:
        collection = _collection_for(session, name, "otp")
        account = accounts.by_email(session, collection, body.email)
        code = codes.by_digits(session.conn, account["id"] if account else "", "otp", body.code)
        if account is None or code is None:
            accounts.record_failure(session, collection, account["id"] if account else "")
            problem = "The code is wrong, has expired or was already used. Ask for a new one."
            raise BadCredentials(problem, {"code": "is wrong"}).keeping_changes()
        codes.spend(session.conn, code)
        accounts.take_possession(session, collection, account, keep_totp=True)
        return accounts.sign_in(session, collection, account["id"], "otp")

    collection = await app.read(visitor, lambda session: _collection_for(session, name, "otp"))
    guess = f"otp {collection.id} {body.email.strip()}"
    async with (await app.throttles(visitor)).guess(guess, from_anywhere=True):
        return await app.write(visitor, job)
