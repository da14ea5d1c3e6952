"""Whose token this is, within one app."""

from realmbase.access.caller import Caller
from realmbase.credentials import logins
from realmbase.schema.collection import Collection, Schema
from realmbase.storage.connection import Connection

USER_ISSUER = "user"


def caller_for(conn: Connection, schema: Schema, token: str) -> Caller:
    login = logins.by_access_token(conn, token)
    return caller_of(conn, schema[login.collection], login)


def caller_of(conn: Connection, accounts: Collection, login: logins.Login) -> Caller:
    email = conn.value(f"SELECT email FROM {accounts.table} WHERE id = ?", (login.subject,))
    if email is None:
        raise logins.bad_token()
    return Caller("user", login.subject, email, accounts.id, login.id, login.expires)
