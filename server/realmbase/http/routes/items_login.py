"""Signing in as Directus's clients do. These are the flows of `APP/auth/users` in other shapes."""

from typing import Any, Literal
from urllib.parse import urlsplit

from realmbase import wire
from realmbase.auth import password_login, user_logins
from realmbase.errors import TotpRequired, Unauthorized
from realmbase.http import cookies, directus
from realmbase.http.call import Call
from realmbase.http.replies import Headers, Reply
from realmbase.http.routing import APP, Routes, Who
from realmbase.schema.builtin import USERS

routes = Routes(f"{APP}/auth", error_body=directus.error_body)

#: Which tokens travel in cookies: neither, the refresh token, or both.
_Mode = Literal["json", "cookie", "session"]


class _Login(wire.Shape, frozen=True):
    email: str
    password: str
    otp: str | None = None
    mode: _Mode = "json"


class _Held(wire.Shape, frozen=True):
    refresh_token: str | None = None
    mode: _Mode | None = None


def _checked(call: Call, mode: _Mode) -> _Mode:
    """Even a login is refused from elsewhere, or another site could sign a visitor in as its own account."""
    if mode != "json":
        cookies.require_same_origin(call.facts.headers, call.registry.public_url)
    return mode


def _held(call: Call, raw: Any) -> tuple[_Mode, str]:
    """The mode, and the refresh token from where that mode keeps it."""
    body = wire.convert(raw, _Held)
    if body.refresh_token or body.mode == "json":
        return _checked(call, body.mode or "json"), body.refresh_token or ""
    token = cookies.token(call.facts.headers, cookies.REFRESH, call.registry.public_url)
    return _checked(call, body.mode or ("cookie" if token else "json")), token


def _cookies(call: Call, refresh_token: str = "", access_token: str = "", expires_in: int = 0) -> Headers:
    """A cookie that gets no token is removed, so that none of an earlier login is left."""
    public = urlsplit(call.registry.public_url)
    prefix = public.path.rstrip("/") or call.scope.get("root_path", "")
    path = f"{prefix}/api/realms/{call.params['realm']}/apps/{call.params['app']}"
    over_tls = call.scope.get("scheme") == "https" or (call.header("origin") or "").startswith("https:")
    secure = over_tls or public.scheme == "https"
    lasts = call.settings["auth.refresh_token_seconds"] if refresh_token else 0
    return [
        cookies.header(cookies.REFRESH, refresh_token, f"{path}/auth", lasts, secure=secure),
        cookies.header(cookies.SESSION, access_token, path, expires_in, secure=secure),
    ]


def _reply(call: Call, mode: _Mode, tokens: dict[str, Any]) -> Reply:
    access, refresh, seconds = tokens["access_token"], tokens["refresh_token"], tokens["expires_in"]
    data = {"expires": seconds * 1000}
    if mode == "session":
        return Reply({"data": data}, headers=_cookies(call, refresh, access, seconds))
    if mode == "cookie":
        return Reply({"data": {"access_token": access, **data}}, headers=_cookies(call, refresh))
    return Reply({"data": {"access_token": access, "refresh_token": refresh, **data}})


@routes.on("POST", "/login", Who.ANYONE)
async def login(call: Call) -> Reply:
    """Sign in to `users` with an email address, a password and, with TOTP on, `otp`."""
    body = wire.convert(await call.json(), _Login)
    mode = _checked(call, body.mode)
    credentials = {"email": body.email, "password": body.password, "otp": body.otp}
    try:
        return _reply(call, mode, await password_login.login(call.app, call.visitor, USERS.id, credentials))
    except TotpRequired as error:
        error.message = "This account has a second step. Sign in again with a code as otp."
        raise


@routes.on("POST", "/refresh", Who.ANYONE)
async def refresh(call: Call) -> Reply:
    """Trade the refresh token, from the body or the cookie, for new tokens."""
    mode, token = _held(call, await call.json(optional=True))
    if not token:
        raise Unauthorized("Send refresh_token in the body, or the cookie of a login with mode cookie.")
    body = {"refresh_token": token}
    return _reply(call, mode, await call.write(lambda session: user_logins.refresh(session, USERS.id, body)))


@routes.on("POST", "/logout", Who.ANYONE)
async def logout(call: Call) -> Reply:
    """End the login of the refresh token, or else of the bearer token."""
    (mode, token), bearer = _held(call, await call.json(optional=True)), call.token
    try:
        await call.write(
            lambda session: user_logins.logout(session, USERS.id, bearer, {"refresh_token": token})
        )
    except Unauthorized:
        if mode == "json":  # a page cannot remove its own cookies, so they go even if the login has ended
            raise
    return Reply(None, 204, () if mode == "json" else _cookies(call))
