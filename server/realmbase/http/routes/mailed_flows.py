"""The flows that prove an address by mail, for an app's users."""

from dataclasses import replace
from typing import Any

from realmbase.auth import mailed_flows, user_logins
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who

routes = Routes(f"{APP}/auth/:collection")


async def _request(call: Call, kind: str) -> Any:
    return await mailed_flows.request(
        call.app, call.visitor, call.params["collection"], kind, await call.json()
    )


@routes.on("POST", "/verify-email/request", Who.ANYONE)
async def request_verification(call: Call) -> Any:
    """Mail a link that verifies `email`, or else the caller's. The reply never tells of an account."""
    name, body = call.params["collection"], await call.json(optional=True)
    if body == {} and call.token:
        caller = replace(call.visitor, token=call.token)
        body = {"email": await call.app.read(caller, lambda session: user_logins.own_email(session, name))}
    return await mailed_flows.request(call.app, call.visitor, name, "verify_email", body)


@routes.on("POST", "/verify-email/confirm", Who.ANYONE)
async def verify(call: Call) -> Any:
    """Verify an address with the `token` of a mailed link."""
    return await mailed_flows.verify(call.app, call.visitor, call.params["collection"], await call.json())


@routes.on("POST", "/password-reset/request", Who.ANYONE)
async def request_reset(call: Call) -> Any:
    """Mail a link that resets the password. The reply is the same whether or not `email` has an account."""
    return await _request(call, "password_reset")


@routes.on("POST", "/password-reset/confirm", Who.ANYONE)
async def reset(call: Call) -> Any:
    """Set `password` with the `token` of a mailed link. It ends every login and starts none."""
    return await mailed_flows.reset(call.app, call.visitor, call.params["collection"], await call.json())


@routes.on("POST", "/email-change/request", Who.SIGNED_IN)
async def request_change(call: Call) -> Any:
    """Mail a link to `new_email`. It needs `password` if the account has one."""
    name, body = call.params["collection"], await call.json()
    return await mailed_flows.request_change(call.app, call.visitor, name, body)


@routes.on("POST", "/email-change/confirm", Who.ANYONE)
async def change(call: Call) -> Any:
    """Take the new address with the `token` of a mailed link. The old address is told."""
    return await mailed_flows.change(call.app, call.visitor, call.params["collection"], await call.json())


@routes.on("POST", "/otp/request", Who.ANYONE)
async def request_code(call: Call) -> Any:
    """Mail a sign-in code. The reply is the same whether or not `email` has an account."""
    return await _request(call, "otp")


@routes.on("POST", "/otp/login", Who.ANYONE)
async def login(call: Call) -> Any:
    """Sign in with `email` and the mailed `code`."""
    return await mailed_flows.login(call.app, call.visitor, call.params["collection"], await call.json())
