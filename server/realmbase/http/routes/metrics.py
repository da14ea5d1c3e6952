"""The metrics, for Prometheus."""

import asyncio
import hmac
import os

from starlette.responses import Response

from realmbase.http.call import Call
from realmbase.http.routing import Routes, Who
from realmbase.ops.metrics import Snapshot

routes = Routes()

_HEADERS = {"content-type": "text/plain; version=0.0.4; charset=utf-8", "cache-control": "no-store"}


def _is_metrics_token(call: Call, token: str) -> bool:
    known = (call.settings["metrics.token"], os.environ.get("REALMBASE_METRICS_TOKEN"))
    return any(one and hmac.compare_digest(os.fsencode(one), token.encode()) for one in known)


@routes.on("GET", "/metrics", Who.MASTER, or_token=_is_metrics_token)
async def get_metrics(call: Call) -> Response:
    """Metrics in Prometheus' text format, summed over the workers. The metrics token will also do."""

    def render(snapshot: Snapshot) -> bytes:
        from realmbase.ops import exposition

        return exposition.render(snapshot, call.services.server.data)

    return Response(await asyncio.to_thread(render, await call.services.metrics.snapshot()), headers=_HEADERS)
