"""Static tokens."""

from typing import Any

from realmbase.auth import account_tokens
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who

routes = Routes(f"{APP}/users/:id/tokens")


@routes.on("POST", "", Who.SIGNED_IN)
async def create_token(call: Call) -> Reply:
    """Make a static token for an account. It is shown this once."""
    body = await call.json(optional=True)
    return Reply(
        await call.write(lambda session: account_tokens.create(session, call.params["id"], body)), 201
    )


@routes.on("GET", "", Who.SIGNED_IN)
async def list_tokens(call: Call) -> Any:
    """List an account's static tokens, without their secrets."""
    paging = params.paging(call)
    tokens = await call.read(lambda session: account_tokens.listed(session, call.params["id"]))
    return paging.reply(tokens[paging.offset : paging.offset + paging.per_page], len(tokens))


@routes.on("DELETE", "/:token", Who.SIGNED_IN)
async def revoke_token(call: Call) -> Reply:
    """Revoke a static token."""
    await call.write(lambda session: account_tokens.revoke(session, call.params["id"], call.params["token"]))
    return no_content()
