"""Master admins and realm admins: their accounts, their logins, and the first run."""

from collections.abc import Callable
from typing import Any

from realmbase import wire
from realmbase.auth import admin_logins, mail_proofs
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import REALM, Handler, Routes, Who
from realmbase.tenancy import admins, first_run

routes = Routes()


def at_both_levels(method: str, path: str, *, public: bool = False) -> Callable[[Handler], Handler]:
    def add(handler: Handler) -> Handler:
        routes.on(method, f"/api{path}", Who.ANYONE if public else Who.MASTER)(handler)
        return routes.on(method, f"{REALM}{path}", Who.ANYONE if public else Who.REALM_ADMIN)(handler)

    return add


class _Setup(wire.Shape, frozen=True):
    token: str
    email: str
    password: str


@routes.on("GET", "/api/setup", Who.ANYONE)
async def setup_state(call: Call) -> Any:
    """Whether the server still has no master admin."""
    return {"needed": await first_run.is_needed(call.registry)}


@routes.on("POST", "/api/setup", Who.ANYONE)
async def setup(call: Call) -> Reply:
    """Create the first master admin with the token of the set-up link, and sign them in."""
    body = wire.convert(await call.json(), _Setup)
    admin = await first_run.finish(
        call.registry, body.token, {"email": body.email, "password": body.password}
    )
    return Reply(
        await call.registry.write(
            lambda c: admin_logins.start(c, call.registry, call.facts, admin.id, "setup")
        ),
        201,
    )


@at_both_levels("POST", "/auth/admin/login", public=True)
async def login(call: Call) -> Any:
    """Sign in as an admin."""
    return await admin_logins.login(call.registry, call.facts, await call.json())


@at_both_levels("POST", "/auth/admin/login/totp", public=True)
async def second_step(call: Call) -> Any:
    """Finish signing in with a TOTP code or a recovery code."""
    return await admin_logins.second_step(call.registry, call.facts, await call.json())


@routes.on("GET", "/api/auth/admin/me", Who.MASTER)
@routes.on("GET", f"{REALM}/auth/admin/me", Who.ADMIN)
async def me(call: Call) -> Any:
    """The caller's own account."""
    return await call.registry.read(lambda conn: admin_logins.describe(conn, call.registry, call.actor))


@routes.on("POST", "/api/auth/admin/password", Who.MASTER)
@routes.on("POST", f"{REALM}/auth/admin/password", Who.ADMIN)
async def change_password(call: Call) -> Any:
    """Change the caller's password. It ends all their logins and gives a new one."""
    return await admin_logins.change_password(call.registry, call.facts, call.actor, await call.json())


@at_both_levels("POST", "/auth/admin/password-reset/request", public=True)
async def request_reset(call: Call) -> Any:
    """Mail a link that resets the password. The reply is the same whether or not `email` is an admin's."""
    return await mail_proofs.request(call.place, call.facts, "password_reset", "", await call.json())


@at_both_levels("POST", "/auth/admin/password-reset/confirm", public=True)
async def reset_password(call: Call) -> Any:
    """Set `password` with the `token` of a mailed link. It ends every login and starts none."""
    return await admin_logins.reset_password(call.registry, call.facts, await call.json())


@at_both_levels("POST", "/auth/admin/refresh", public=True)
async def refresh(call: Call) -> Any:
    """Trade a refresh token for new tokens."""
    return await admin_logins.refresh(call.registry, await call.json())


@at_both_levels("POST", "/auth/admin/logout", public=True)
async def logout(call: Call) -> Reply:
    """End the login of the bearer token, or of `refresh_token`."""
    await admin_logins.logout(call.registry, call.token, await call.json(optional=True))
    return no_content()


@at_both_levels("GET", "/admins")
async def list_admins(call: Call) -> Any:
    """List admins."""
    paging = params.paging(call)
    found, total = await call.registry.read(lambda conn: admins.page(conn, paging.per_page, paging.offset))
    return paging.reply([admin.describe(master=call.registry.is_server) for admin in found], total)


@at_both_levels("POST", "/admins")
async def create_admin(call: Call) -> Reply:
    """Create an admin. In a realm, `app_ids` makes an admin of those apps only."""
    master = call.registry.is_server
    changes = await admins.parse(await call.json(), master=master, new=True)
    return Reply((await call.registry.write_admin(call.actor, None, changes)).describe(master=master), 201)


@at_both_levels("GET", "/admins/:id")
async def get_admin(call: Call) -> Any:
    """Get an admin."""
    admin = await call.registry.read(lambda conn: admins.get(conn, call.params["id"]))
    return admin.describe(master=call.registry.is_server)


@at_both_levels("PATCH", "/admins/:id")
async def change_admin(call: Call) -> Any:
    """Change an admin. A new password ends their logins."""
    master = call.registry.is_server
    changes = await admins.parse(await call.json(), master=master, new=False)
    admin = await call.registry.write_admin(call.actor, call.params["id"], changes)
    return admin.describe(master=master)


@at_both_levels("DELETE", "/admins/:id")
async def delete_admin(call: Call) -> Reply:
    """Delete an admin."""
    await call.registry.delete_admin(call.actor, call.params["id"])
    return no_content()
