"""Sign-up and sign-in for an app's users."""

from typing import Any

from realmbase.auth import password_login, registration, user_logins
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routes.records import record_reply
from realmbase.http.routing import APP, Routes, Who

routes = Routes(f"{APP}/auth/:collection")


@routes.on("POST", "/register", Who.ANYONE)
async def register(call: Call) -> Reply:
    """Create an account and sign in."""
    body, throttles = await call.json(), await call.app.throttles(call.visitor)
    throttles.count("throttle.signups", throttles.client, "sign-ups from this address")
    return Reply(
        await call.write(lambda session: registration.register(session, call.params["collection"], body)), 201
    )


@routes.on("POST", "/login", Who.ANYONE)
async def login(call: Call) -> Any:
    """Sign in with an email address and a password."""
    return await password_login.login(call.app, call.visitor, call.params["collection"], await call.json())


@routes.on("POST", "/login/totp", Who.ANYONE)
async def second_step(call: Call) -> Any:
    """Finish signing in with a TOTP code or a recovery code."""
    return await password_login.second_step(
        call.app, call.visitor, call.params["collection"], await call.json()
    )


@routes.on("POST", "/refresh", Who.ANYONE)
async def refresh(call: Call) -> Any:
    """Trade a refresh token for new tokens."""
    body = await call.json()
    return await call.write(lambda session: user_logins.refresh(session, call.params["collection"], body))


@routes.on("POST", "/logout", Who.ANYONE)
async def logout(call: Call) -> Reply:
    """End the login of the bearer token, or of `refresh_token`."""
    token, body = call.token, await call.json(optional=True)
    await call.write(lambda session: user_logins.logout(session, call.params["collection"], token, body))
    return no_content()


@routes.on("GET", "/me", Who.SIGNED_IN)
async def me(call: Call) -> Reply:
    """The caller's own record."""
    return record_reply(await call.read(lambda session: user_logins.me(session, call.params["collection"])))


@routes.on("PATCH", "/me", Who.SIGNED_IN)
async def change_me(call: Call) -> Reply:
    """Change the caller's own record, under an `update` grant."""
    name, body, if_match = call.params["collection"], await call.json(), call.header("if-match")
    return record_reply(
        await call.write(lambda session: user_logins.change_me(session, name, body, if_match))
    )


@routes.on("POST", "/password", Who.SIGNED_IN)
async def change_password(call: Call) -> Any:
    """Change the caller's password. It ends all their logins and gives a new one."""
    return await password_login.change(call.app, call.visitor, call.params["collection"], await call.json())
