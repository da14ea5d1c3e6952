"""Signing in as a master admin or as one of a realm's admins."""

from typing import Any

from realmbase import wire
from realmbase.auth.bodies import Credentials, Logout, Refresh, wrong_credentials
from realmbase.credentials import logins, passwords
from realmbase.storage.connection import Connection
from realmbase.tenancy import admins
from realmbase.tenancy.admins import Admin
from realmbase.tenancy.registry import Registry


async def login(registry: Registry, raw: Any) -> dict[str, object]:
    body = wire.convert(raw, Credentials)
    admin = await registry.read(lambda conn: admins.by_email(conn, body.email))
    if not await passwords.verify(admin.password_hash if admin else None, body.password) or admin is None:
        raise wrong_credentials()
    return await start(registry, admin)


async def start(registry: Registry, admin: Admin) -> dict[str, object]:
    def job(conn: Connection) -> dict[str, object]:
        present = admins.by_email(conn, admin.email)
        if present is None or present.password_hash != admin.password_hash:
            raise wrong_credentials()  # it changed while the password was being checked
        registry.audit(conn, admin.id, "auth.login", f"admins/{admin.id}", method="password")
        return _reply(conn, registry, logins.start(conn, registry.issuer, "", admin.id, registry.settings))

    return await registry.write(job)


async def refresh(registry: Registry, raw: Any) -> dict[str, object]:
    token = wire.convert(raw, Refresh).refresh_token
    await registry.read(lambda conn: logins.by_refresh_token(conn, token))  # a stranger causes no commit
    return await registry.write(
        lambda conn: _reply(conn, registry, logins.refresh(conn, registry.issuer, token, registry.settings))
    )


async def logout(registry: Registry, access_token: str, raw: Any) -> None:
    token = wire.convert(raw, Logout).refresh_token
    found = await registry.read(lambda conn: logins.by_either_token(conn, access_token, token))
    await registry.write(lambda conn: logins.end(conn, found.id))


def _reply(conn: Connection, registry: Registry, tokens: logins.Tokens) -> dict[str, object]:
    return tokens.reply(admin=admins.get(conn, tokens.login.subject).describe(master=registry.is_server))
