"""Request bodies and refusals that the flows of admins and of users share."""

from realmbase import wire
from realmbase.errors import BadCredentials


class Credentials(wire.Shape, frozen=True):
    email: str
    password: str


class Refresh(wire.Shape, frozen=True):
    refresh_token: str


class Logout(wire.Shape, frozen=True):
    refresh_token: str | None = None


def wrong_credentials() -> BadCredentials:
    """The same for an unknown address, so that a reply never tells which addresses have accounts."""
    return BadCredentials("The email address or the password is wrong.")
