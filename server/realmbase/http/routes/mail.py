"""What admins see of the mail of the server, a realm or an app."""

from collections.abc import Callable
from typing import Any, TypeVar

from realmbase.errors import Invalid
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, REALM, Handler, Routes, Who
from realmbase.mail import courier
from realmbase.records import outbox
from realmbase.storage.connection import Connection

T = TypeVar("T")

routes = Routes()


def _at_every_level(method: str, path: str) -> Callable[[Handler], Handler]:
    def add(handler: Handler) -> Handler:
        for level, who in (("/api", Who.MASTER), (REALM, Who.REALM_ADMIN), (APP, Who.ADMIN)):
            routes.on(method, level + path, who)(handler)
        return handler

    return add


async def _read(call: Call, job: Callable[[Connection], T]) -> T:
    return await (call.read(lambda s: job(s.conn)) if "app" in call.params else call.registry.read(job))


@_at_every_level("GET", "/mail")
async def state(call: Call) -> Any:
    """Where mail goes (`transport` is `smtp` or `log`), and how much is counted, waiting and failed."""
    return await _read(call, lambda conn: courier.state(conn, call.settings))


@_at_every_level("GET", "/mail/outbox")
async def list_outbox(call: Call) -> Any:
    """Waiting mail and the latest failures, newest first. `status` is `waiting` or `failed`."""
    paging, status = params.paging(call), call.query("status")
    if status and status not in outbox.STATUSES:
        raise Invalid.of({"status": f"must be {' or '.join(outbox.STATUSES)}"})
    return paging.reply(*await _read(call, lambda c: outbox.page(c, status, paging.per_page, paging.offset)))


@_at_every_level("POST", "/mail/test")
async def send_test(call: Call) -> Any:
    """Send a test mail to `to` now. A failure is 400 `mail_failed`, with what the SMTP server said."""
    body = await call.json()
    await _read(call, lambda conn: None)  # a slow body must not outlast a revocation
    return await courier.send_test(call.place, call.facts, body)
