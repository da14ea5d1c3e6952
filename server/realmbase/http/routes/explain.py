"""Why a user can or cannot do something."""

from typing import Any

from realmbase import wire
from realmbase.access.caller import GUEST
from realmbase.errors import Invalid, shown
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who
from realmbase.records import explain
from realmbase.records.session import Session
from realmbase.tenancy.identity import find_account

routes = Routes(APP)


@routes.on("POST", "/explain", Who.ADMIN)
async def explain_request(call: Call) -> Any:
    """Try a request as a user, or as a guest, and say what each grant made of it. Nothing is changed."""
    raw = await call.json()
    if isinstance(raw, dict) and raw.get("action") == "read":  # as permissions and the matrix name it
        raw = raw | {"action": "list" if raw.get("record") is None else "get"}
    question = wire.convert(raw, explain.Question)

    def job(session: Session) -> dict[str, Any]:
        user = question.user
        caller = GUEST if user is None else find_account(session.conn, session.catalog.schema, user)
        if caller is None:
            raise Invalid.of(
                {"user": f"there is no account {shown(user)}; leave it out to ask about a guest"}
            )
        return explain.explain(session, caller, question)

    return await (call.write(job) if question.writes else call.read(job))
