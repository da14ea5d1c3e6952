"""Shares: links that show one record to anyone who has them."""

from typing import Any

from realmbase import wire
from realmbase.auth import shares
from realmbase.credentials import share_tokens
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who

routes = Routes(APP)


@routes.on("POST", "/shares", Who.SIGNED_IN)
async def create_share(call: Call) -> Reply:
    """Share a record. The token is shown this once."""
    body = await call.json()
    return Reply(await call.write(lambda session: shares.create(session, body)), 201)


@routes.on("GET", "/shares", Who.SIGNED_IN)
async def list_shares(call: Call) -> Any:
    """List the caller's shares, without their tokens. Admins get everyone's."""
    paging = params.paging(call)
    wanted = {key: value for key in share_tokens.KEYS if (value := call.query(key))}
    return paging.reply(*await call.read(lambda s: shares.listed(s, wanted, paging.per_page, paging.offset)))


@routes.on("DELETE", "/shares/:id", Who.SIGNED_IN)
async def revoke_share(call: Call) -> Reply:
    """Revoke a share."""
    await call.write(lambda session: shares.revoke(session, call.params["id"]))
    return no_content()


@routes.on("GET POST", "/shared/:token", Who.ANYONE)
async def open_share(call: Call) -> Any:
    """Get a shared record. Its password, if it has one, goes in X-Share-Password or in a POST's body."""
    method, password = call.facts.method, call.header("x-share-password")
    if method == "POST":
        password = wire.convert(await call.json(optional=True), shares.Unlock).password or password
    token = call.params["token"]
    return await shares.open_share(call.app, call.visitor, token, password, count=method != "HEAD")
