"""The fields and collections that every app has without asking."""

from realmbase.schema.collection import Collection, Kind
from realmbase.schema.fields.base import Field
from realmbase.schema.fields.numbers import BoolField
from realmbase.schema.fields.structured import JsonField
from realmbase.schema.fields.temporal import DateTimeField
from realmbase.schema.fields.text import EmailField, HashField

AUTH_FIELDS: tuple[Field, ...] = (
    EmailField(name="email", required=True, unique=True, system=True),
    HashField(name="password_hash", system=True),
    BoolField(name="verified", default=False, system=True),
    DateTimeField(name="last_login", system=True),
    JsonField(name="oauth_providers", default=[], system=True),
)

USERS = Collection("users", "auth", AUTH_FIELDS)


def provided_fields(kind: Kind, acl: bool) -> tuple[Field, ...]:
    return AUTH_FIELDS if kind == "auth" else ()
