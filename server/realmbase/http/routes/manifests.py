"""Manifests of an app, and of the apps of a realm."""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any, get_args

from starlette.responses import Response, StreamingResponse

from realmbase import wire
from realmbase.errors import Invalid, RealmbaseError
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, REALM, Routes, Who, plain_error
from realmbase.transfer.manifest import apply, document, export, report

routes = Routes()

_JSON: dict[str, Any] = {"media_type": "application/json", "headers": {"cache-control": "no-store"}}
_OPTIONS = ("dry_run", "confirm")


async def _order(call: Call, *options: str) -> apply.Order:
    # A misspelt dry_run or apps must not change every app of a realm.
    if unknown := [name[:100] for name in call.facts.query if name not in options]:
        raise Invalid.of({unknown[0]: f"is not a parameter here; this takes {', '.join(options)}"})
    if call.query("dry_run") == "":
        raise Invalid.of({"dry_run": "must be true or false"})
    dry_run, confirmed = params.flag(call, "dry_run"), call.query("confirm") == "drop"
    pieces = [piece async for piece in call.stream(call.settings["limits.body_bytes"], "limits.body_bytes")]
    manifest = await asyncio.to_thread(document.from_file, b"".join(pieces))
    return apply.Order(manifest, call.services.hooks, dry_run, confirmed)


@routes.on("GET", f"{APP}/manifest", Who.ADMIN)
async def get_manifest(call: Call) -> Response:
    """The app's schema, access, hooks and settings, with no data and no secrets."""
    return Response(await call.read(lambda session: document.to_file(export.manifest_of(session))), **_JSON)


@routes.on("PUT", f"{APP}/manifest", Who.ADMIN)
async def apply_to_app(call: Call) -> Any:
    """Apply a manifest, whole. `dry_run=true` only plans; destroying data needs `confirm=drop`."""
    return await apply.to_app(call.app, call.visitor, await _order(call, *_OPTIONS))


@routes.on("PUT", f"{REALM}/manifest", Who.REALM_ADMIN)
async def apply_to_realm(call: Call) -> Response:
    """Apply a manifest to every app, or to `apps=a,b`. Each app's report is sent as it is done."""
    server, realm_id, order = (
        call.services.server,
        call.params["realm"],
        await _order(call, *_OPTIONS, "apps"),
    )
    if "apps" in call.facts.query:
        app_ids = list(dict.fromkeys(name.strip() for name in ",".join(call.facts.query["apps"]).split(",")))
        if "" in app_ids:
            raise Invalid.of({"apps": "must be app ids with commas between; leave it out for every app"})
    else:
        app_ids = await apply.apps_of(server, realm_id)

    async def reports() -> AsyncIterator[bytes]:
        totals = Counter(dict.fromkeys(get_args(report.Status), 0))
        ending: dict[str, Any] = {"totals": totals}
        yield b'{"total_items":%d,"items":[\n' % len(app_ids)
        try:
            async for outcome in apply.to_apps(server, realm_id, app_ids, call.visitor, order):
                yield b"," * bool(totals.total()) + wire.encode(outcome) + b"\n"
                totals[outcome.status] += 1
                await call.admit()  # a long run must not outlast a revocation
        except RealmbaseError as error:
            ending["error"] = plain_error(error)
        yield b"]," + wire.encode(ending)[1:] + b"\n"

    return StreamingResponse(reports(), **_JSON)
