"""Organizations and their members."""

from typing import Any

from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.replies import Reply, no_content
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import organizations, read
from realmbase.records.session import Session
from realmbase.schema.builtin import ORGANIZATIONS

routes = Routes(f"{APP}/organizations")


@routes.on("GET", "", Who.SIGNED_IN)
async def list_organizations(call: Call) -> Any:
    """List the organizations that the caller is in or invited to. Admins get them all."""
    paging, listing = params.paging(call), params.listing(call)

    def job(session: Session) -> Any:
        page = read.list_records(
            session, ORGANIZATIONS, listing, limit=paging.per_page, offset=paging.offset, count=True
        )
        return paging.reply([organizations.described(session, found) for found in page.records], page.total)

    return await call.read(job)


@routes.on("POST", "", Who.SIGNED_IN)
async def create_organization(call: Call) -> Reply:
    """Create an organization. A user who does becomes its owner."""
    body = await call.json()
    return Reply(await call.write(lambda session: organizations.create(session, body)), 201)


@routes.on("GET", "/:id", Who.SIGNED_IN)
async def get_organization(call: Call) -> Any:
    """Get an organization."""
    return await call.read(lambda session: organizations.get(session, call.params["id"]))


@routes.on("PATCH", "/:id", Who.SIGNED_IN)
async def rename_organization(call: Call) -> Any:
    """Rename an organization."""
    body = await call.json()
    return await call.write(lambda session: organizations.rename(session, call.params["id"], body))


@routes.on("DELETE", "/:id", Who.SIGNED_IN)
async def delete_organization(call: Call) -> Reply:
    """Delete an organization, with its memberships and invitations."""
    await call.write(lambda session: organizations.delete(session, call.params["id"]))
    return no_content()


@routes.on("POST", "/:id/accept", Who.SIGNED_IN)
async def accept_invitation(call: Call) -> Any:
    """Join an organization that has invited the caller."""
    return await call.write(lambda session: organizations.accept(session, call.params["id"]))


@routes.on("GET", "/:id/members", Who.SIGNED_IN)
async def list_members(call: Call) -> Any:
    """List an organization's members and invitations."""
    paging, listing, selection = params.paging(call), params.listing(call), params.selection(call)
    wanted = {"limit": paging.per_page, "offset": paging.offset, "count": True}
    page = await call.read(
        lambda session: organizations.list_members(session, call.params["id"], listing, selection, **wanted)
    )
    return paging.reply([organizations.described_member(member) for member in page.records], page.total)


@routes.on("POST", "/:id/members", Who.SIGNED_IN)
async def add_member(call: Call) -> Reply:
    """Invite a user. An admin adds them at once."""
    body = await call.json()
    return Reply(await call.write(lambda s: organizations.add_member(s, call.params["id"], body)), 201)


@routes.on("PATCH", "/:id/members/:user", Who.SIGNED_IN)
async def change_member(call: Call) -> Any:
    """Make a member an owner, or an owner a plain member."""
    body, user = await call.json(), call.params["user"]
    return await call.write(lambda s: organizations.change_member(s, call.params["id"], user, body))


@routes.on("DELETE", "/:id/members/:user", Who.SIGNED_IN)
async def remove_member(call: Call) -> Reply:
    """Remove a member or an invitation. `me` leaves, or declines."""
    await call.write(lambda s: organizations.remove_member(s, call.params["id"], call.params["user"]))
    return no_content()
