"""Signing in through another provider, and managing providers."""

from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response

from realmbase.auth import account_tokens, accounts
from realmbase.auth.oauth import flow, links, providers
from realmbase.auth.oauth.definition import Provider
from realmbase.errors import Invalid
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records.session import Session

routes = Routes(APP)

_FLOW = "/auth/:collection/oauth/:provider"
_COOKIE = "realmbase_oauth"
_MAX_FORM_BYTES = 32 * 1024


def _page(call: Call, items: list[dict[str, Any]]) -> Any:
    paging = params.paging(call)
    return paging.reply(items[paging.offset : paging.offset + paging.per_page], len(items))


def _for_admins(call: Call, provider: Provider) -> dict[str, Any]:
    collection = provider.collections[0] if provider.collections else "users"
    callback_url = f"{flow.url_of(call.app, collection, provider.id)}/callback"
    return provider.without_secret() | {"callback_url": callback_url}


@routes.on("GET", "/oauth_providers", Who.ADMIN)
async def list_providers(call: Call) -> Any:
    """List the app's OAuth providers, without their secrets."""
    return _page(call, [_for_admins(call, provider) for provider in await call.read(providers.listed)])


@routes.on("GET", "/oauth_providers/:provider", Who.ADMIN)
async def get_provider(call: Call) -> Any:
    """Get an OAuth provider, without its secret."""
    return _for_admins(call, await call.read(lambda session: providers.get(session, call.params["provider"])))


@routes.on("PUT PATCH", "/oauth_providers/:provider", Who.ADMIN)
async def set_provider(call: Call) -> Any:
    """Set an OAuth provider, or with PATCH some of its keys."""
    name, body = call.params["provider"], await call.json()
    merge, drop = call.facts.method == "PATCH", call.query("confirm") == "drop"
    return _for_admins(call, await providers.save(call.app, call.visitor, name, body, merge=merge, drop=drop))


@routes.on("DELETE", "/oauth_providers/:provider", Who.ADMIN)
async def delete_provider(call: Call) -> Reply:
    """Delete an OAuth provider, and unlink every account from it."""
    await providers.delete(call.app, call.visitor, call.params["provider"])
    return no_content()


async def _collection(call: Call) -> str:
    """By its id, since it may have two names and a provider knows one callback URL."""
    return await call.read(lambda session: accounts.collection_of(session, call.params["collection"]).id)


def _redirect(url: str, status: int = 302) -> Response:
    return RedirectResponse(url, status, {"cache-control": "no-store", "referrer-policy": "no-referrer"})


def _cookie(call: Call) -> str:
    return HTTPConnection(call.scope).cookies.get(_COOKIE, "")


@routes.on("GET", "/auth/:collection/oauth", Who.ANYONE)
async def offered(call: Call) -> Any:
    """List the providers that a sign-in page can offer."""
    collection = await _collection(call)
    items = [
        {
            "id": p.id,
            "label": p.title,
            "authorize_url": f"{flow.url_of(call.app, collection, p.id)}/authorize",
        }
        for p in await call.read(providers.listed)
        if p.serves(collection)
    ]
    return _page(call, items)


@routes.on("GET", f"{_FLOW}/authorize", Who.ANYONE)
async def authorize(call: Call) -> Response:
    """Send the browser to the provider. It comes back to `redirect_uri`, with a code in the fragment."""
    collection, name, browser = (
        await _collection(call),
        call.params["provider"],
        flow.browser_key(_cookie(call)),
    )
    response = _redirect(await flow.start(call.app, call.visitor, collection, name, browser))
    url = urlsplit(flow.url_of(call.app, collection, name))
    response.set_cookie(
        _COOKIE,
        browser,
        flow.STATE_SECONDS,
        path=url.path,
        secure=url.scheme == "https",
        httponly=True,
        samesite="lax",
    )
    return response


@routes.on("GET", f"{_FLOW}/callback", Who.ANYONE)
async def callback(call: Call) -> Response:
    """Where the provider sends the browser back to."""
    collection, name = await _collection(call), call.params["provider"]
    return _redirect(await flow.finish(call.app, call.visitor, collection, name, _cookie(call)))


@routes.on("POST", f"{_FLOW}/callback", Who.ANYONE)
async def posted_callback(call: Call) -> Response:
    """The same, for a provider that answers with a form."""
    collection = await _collection(call)
    provider = await call.read(
        lambda session: providers.serving(session, collection, call.params["provider"])
    )
    body = b"".join([piece async for piece in call.stream(_MAX_FORM_BYTES, "the limit of a callback")])
    form = dict(parse_qsl(body.decode(errors="replace")))
    if "state" not in form:
        raise Invalid("The body must be the provider's URL-encoded form, with its state.")
    # A browser keeps the cookie from another site's POST, but sends it with the GET that follows.
    query = urlencode([pair for pair in form.items() if pair[0] in ("state", "code", "error", "iss")])
    return _redirect(f"{flow.url_of(call.app, collection, provider.id)}/callback?{query}", 303)


@routes.on("POST", f"{_FLOW}/login", Who.ANYONE)
async def login(call: Call) -> Any:
    """Trade the code from the fragment for tokens."""
    collection, name = await _collection(call), call.params["provider"]
    return await flow.login(call.app, call.visitor, collection, name, await call.json())


@routes.on("DELETE", _FLOW, Who.SIGNED_IN)
@routes.on("DELETE", "/users/:id/oauth/:provider", Who.SIGNED_IN)
async def unlink(call: Call) -> Reply:
    """Unlink an account from a provider."""

    def job(session: Session) -> None:
        if "id" not in call.params:
            accounts.in_person(session, call.params["collection"])
        account = account_tokens.managed_account(session, call.params.get("id", "me"))
        links.unlink(session, session.collection(account.collection), account.id, call.params["provider"])

    await call.write(job)
    return no_content()
