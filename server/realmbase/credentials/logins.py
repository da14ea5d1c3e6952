"""A login is a row. Its access tokens are signed and name that row, so deleting it ends them at once.

A token starts with its issuer (`master.`, `realm.<id>.` or `user.`), which says which database to
ask. Each database signs with a secret of its own.
"""

import hashlib
import secrets
import time
from dataclasses import dataclass

from itsdangerous import BadSignature, Signer

from realmbase import clock
from realmbase.errors import Unauthorized
from realmbase.settings import Settings
from realmbase.storage.connection import Connection
from realmbase.storage.tables import run_script

_BAD_TOKEN = "The token is not valid here, has expired or was revoked. Sign in again."


@dataclass(frozen=True, slots=True)
class Login:
    id: str
    collection: str
    subject: str
    #: When the access token that named this login expires, in Unix seconds.
    expires: float = 0


@dataclass(frozen=True, slots=True)
class Tokens:
    login: Login
    access_token: str
    refresh_token: str
    expires_in: int

    def reply(self, **who: object) -> dict[str, object]:
        return {
            "access_token": self.access_token,
            "refresh_token": self.refresh_token,
            "expires_in": self.expires_in,
            **who,
        }


def create_tables(conn: Connection) -> None:
    run_script(
        conn,
        """
        CREATE TABLE __secret (secret BLOB NOT NULL);
        CREATE TABLE __logins (
            id TEXT PRIMARY KEY, collection TEXT NOT NULL, subject TEXT NOT NULL,
            refresh_hash TEXT NOT NULL, created_at TEXT NOT NULL, refreshed_at TEXT NOT NULL,
            expires_at TEXT NOT NULL
        ) WITHOUT ROWID;
        CREATE INDEX __logins_subject ON __logins (subject);
        CREATE INDEX __logins_expiry ON __logins (expires_at)
        """,
    )
    conn.execute("INSERT INTO __secret VALUES (?)", (secrets.token_bytes(32),))


def signer(conn: Connection, purpose: str) -> Signer:
    """Signs with this database's secret. What is signed for one purpose is void for another."""
    secret = conn.value("SELECT secret FROM __secret")
    return Signer(secret, salt=purpose, key_derivation="hmac", digest_method=hashlib.sha256)


def digest(secret: str) -> str:
    """How a long random secret is stored. It cannot be guessed, so a fast hash is enough."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def bad_token() -> Unauthorized:
    return Unauthorized(_BAD_TOKEN)


def start(conn: Connection, issuer: str, collection: str, subject: str, settings: Settings) -> Tokens:
    now = clock.now()
    login = Login(clock.new_id(), collection, subject)
    conn.execute("DELETE FROM __logins WHERE expires_at < ?", (now,))
    conn.execute(
        "INSERT INTO __logins (id, collection, subject, refresh_hash, created_at, refreshed_at, expires_at)"
        " VALUES (?, ?, ?, '', ?, '', '')",
        (login.id, collection, subject, now),
    )
    return _issue(conn, issuer, login, settings)


def refresh(conn: Connection, issuer: str, refresh_token: str, settings: Settings) -> Tokens:
    """New tokens for the same login. The refresh token that was given stops working."""
    return _issue(conn, issuer, by_refresh_token(conn, refresh_token), settings)


def _issue(conn: Connection, issuer: str, login: Login, settings: Settings) -> Tokens:
    refresh_seconds = settings["auth.refresh_token_seconds"]
    access_seconds = min(settings["auth.access_token_seconds"], refresh_seconds)
    refresh_token = f"{login.id}.{secrets.token_urlsafe(32)}"
    conn.execute(
        "UPDATE __logins SET refresh_hash = ?, refreshed_at = ?, expires_at = ? WHERE id = ?",
        (digest(refresh_token), clock.now(), clock.now(refresh_seconds), login.id),
    )
    claims = f"{issuer}.{login.id}.{int((time.time() + access_seconds) * 1000)}"
    return Tokens(login, signer(conn, "access").sign(claims).decode(), refresh_token, access_seconds)


def by_refresh_token(conn: Connection, refresh_token: str) -> Login:
    row = conn.execute(
        "SELECT id, collection, subject FROM __logins WHERE id = ? AND refresh_hash = ? AND expires_at > ?",
        (refresh_token.partition(".")[0], digest(refresh_token), clock.now()),
    ).fetchone()
    if row is None:
        raise bad_token()
    return Login(*row)


def by_access_token(conn: Connection, access_token: str) -> Login:
    try:
        claims = signer(conn, "access").unsign(access_token).decode()
    except (BadSignature, UnicodeError):
        raise bad_token() from None
    _, login_id, expires_ms = claims.rsplit(".", 2)
    expires = int(expires_ms) / 1000
    row = conn.execute("SELECT collection, subject FROM __logins WHERE id = ?", (login_id,)).fetchone()
    if row is None or expires <= time.time():
        raise bad_token()
    return Login(login_id, row[0], row[1], expires)


def by_either_token(conn: Connection, access_token: str | None, refresh_token: str | None) -> Login:
    """The login to end at logout. A client whose access token has expired can still sign out."""
    if refresh_token:
        return by_refresh_token(conn, refresh_token)
    if access_token:
        return by_access_token(conn, access_token)
    raise Unauthorized("Send the access token as a bearer token, or refresh_token in the body.")


def any_of(conn: Connection, subject: str) -> bool:
    return bool(conn.value("SELECT 1 FROM __logins WHERE subject = ?", (subject,)))


def end(conn: Connection, login_id: str) -> None:
    conn.execute("DELETE FROM __logins WHERE id = ?", (login_id,))


def end_all(conn: Connection, subject: str) -> None:
    conn.execute("DELETE FROM __logins WHERE subject = ?", (subject,))
