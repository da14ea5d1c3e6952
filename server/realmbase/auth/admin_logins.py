"""Signing in as a master admin or as one of a realm's admins."""

from typing import Any

from realmbase import wire
from realmbase.auth.bodies import (
    Credentials,
    Logout,
    PasswordChange,
    Refresh,
    SecondStep,
    device_of,
    wrong_credentials,
)
from realmbase.auth.mail_proofs import Reset, dead_link
from realmbase.credentials import codes, logins, passwords, totp
from realmbase.query.statement import RequestFacts
from realmbase.storage.connection import Connection
from realmbase.tenancy import admins
from realmbase.tenancy.registry import Registry


async def login(registry: Registry, request: RequestFacts, raw: Any) -> dict[str, object]:
    body, throttles = wire.convert(raw, Credentials), registry.throttles(request)

    def job(conn: Connection) -> dict[str, object]:
        # The password may have changed while it was being checked.
        present = admins.by_email(conn, body.email)
        if not (right and admin and present) or present.password_hash != admin.password_hash:
            target = f"admins/{present.id}" if present else "admins"
            registry.audit(
                conn, None, "auth.login_failed", target, address=device_of(request, registry.settings).address
            )
            raise wrong_credentials().keeping_changes()
        totp.second_step(conn, admin.id, "password", body.otp)
        return start(conn, registry, request, admin.id, "password")

    async with throttles.guess(body.email):
        admin = await registry.read(lambda conn: admins.by_email(conn, body.email))
        right = await passwords.verify(admin.password_hash if admin else None, body.password)
        if not (right and admin and body.otp):
            return await registry.write(job)
        async with throttles.guess(admin.id, from_anywhere=True):
            return await registry.write(job)


async def second_step(registry: Registry, request: RequestFacts, raw: Any) -> dict[str, object]:
    body = wire.convert(raw, SecondStep)
    subject = (await registry.read(lambda conn: totp.challenge_of(conn, body.totp_token))).subject

    def job(conn: Connection) -> dict[str, object]:
        return start(conn, registry, request, subject, totp.answer(conn, body.totp_token, body.code).data)

    async with registry.throttles(request).guess(subject, from_anywhere=True):
        return await registry.write(job)


def start(
    conn: Connection, registry: Registry, request: RequestFacts, admin_id: str, method: str
) -> dict[str, object]:
    device = device_of(request, registry.settings)
    registry.audit(conn, admin_id, "auth.login", f"admins/{admin_id}", method=method, address=device.address)
    return _reply(
        conn, registry, logins.start(conn, registry.issuer, "", admin_id, device, registry.settings)
    )


async def refresh(registry: Registry, raw: Any) -> dict[str, object]:
    token = wire.convert(raw, Refresh).refresh_token
    await registry.read(lambda conn: logins.by_refresh_token(conn, token))  # a stranger causes no commit
    return await registry.write(
        lambda conn: _reply(
            conn, registry, logins.refresh(conn, registry.issuer, "", token, registry.settings)
        )
    )


async def logout(registry: Registry, access_token: str, raw: Any) -> None:
    token = wire.convert(raw, Logout).refresh_token
    found = await registry.read(lambda conn: logins.by_either_token(conn, access_token, token))
    await registry.write(lambda conn: logins.end(conn, found.id))


async def change_password(
    registry: Registry, request: RequestFacts, admin_id: str, raw: Any
) -> dict[str, object]:
    """Ends every login of the admin, and gives the caller a new one."""
    body, admin = (
        wire.convert(raw, PasswordChange),
        await registry.read(lambda conn: admins.get(conn, admin_id)),
    )
    async with registry.throttles(request).guess(admin.email):
        await body.check(admin.password_hash)
    changes = {"password_hash": await passwords.hash_secret(body.new_password)}

    def job(conn: Connection) -> dict[str, object]:
        if admins.get(conn, admin_id).password_hash != admin.password_hash:
            raise logins.bad_token()
        registry.store_admin(conn, admin_id, admin_id, changes)
        return start(conn, registry, request, admin_id, "password")

    return await registry.write(job)


async def reset_password(registry: Registry, request: RequestFacts, raw: Any) -> dict[str, str]:
    """With a mailed link. It signs nobody in, so the second step is still asked for."""
    body = wire.convert(raw, Reset)

    def job(conn: Connection) -> dict[str, str]:
        admin_id = body.spend(conn, "password_reset").subject
        if password_hash is None:
            raise dead_link()
        admin = registry.store_admin(conn, admin_id, admin_id, {"password_hash": password_hash})
        registry.audit(conn, admin_id, "auth.password_reset", f"admins/{admin_id}")
        return {"email": admin.email}

    async with body.guess(registry.throttles(request)):
        # A stranger makes the server hash nothing.
        right = await registry.read(lambda conn: codes.by_token(conn, "password_reset", body.token))
        password_hash = await passwords.hash_secret(body.password) if right else None
        return await registry.write(job)


def describe(conn: Connection, registry: Registry, admin_id: str) -> dict[str, Any]:
    return {
        **admins.get(conn, admin_id).describe(master=registry.is_server),
        "totp": totp.is_on(conn, admin_id),
    }


def _reply(conn: Connection, registry: Registry, tokens: logins.Tokens) -> dict[str, object]:
    return tokens.reply(admin=describe(conn, registry, tokens.login.subject))
