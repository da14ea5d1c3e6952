"""Live events as server-sent events."""

from collections.abc import AsyncIterator, Sequence

from sse_starlette import EventSourceResponse, ServerSentEvent
from sse_starlette.sse import SendTimeoutError
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who
from realmbase.realtime import hub
from realmbase.realtime.feed import STALLED_SECONDS
from realmbase.realtime.views import Topic

routes = Routes(APP, token_in_query=True)

_HEARTBEAT = ServerSentEvent(comment="", sep="\n")


class _Stream(EventSourceResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        except* SendTimeoutError:
            pass  # a reader that has stopped is cut off, and may resume


async def _stream(call: Call, topics: Sequence[Topic]) -> Response:
    app, feeds = call.app, call.services.hub
    last_event_id = call.header("last-event-id") or call.query("last_event_id")
    subscriber = await hub.subscribe(
        app, call.visitor, call.token if call.admin else "", topics, last_event_id
    )
    if call.facts.method == "HEAD":
        return Response(media_type="text/event-stream")

    async def pieces() -> AsyncIterator[bytes]:
        with feeds.attached(app, subscriber):
            async for batches in subscriber.batches():
                yield b"".join([batch.sse for batch in batches])

    return _Stream(
        pieces(),
        ping=call.settings["realtime.heartbeat_seconds"],
        ping_message_factory=lambda: _HEARTBEAT,
        sep="\n",
        send_timeout=2 * STALLED_SECONDS,
    )


@routes.on("GET", "/collections/:collection/events", Who.GRANTED)
async def collection_events(call: Call) -> Response:
    """Follow a collection: each change to the records that the caller may list and `filter` matches."""
    return await _stream(call, [Topic(call.params["collection"], "", params.filters(call))])
