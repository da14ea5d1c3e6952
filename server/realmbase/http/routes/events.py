"""Live events."""

from collections.abc import Sequence

from starlette.responses import Response
from starlette.types import ASGIApp

from realmbase.errors import Invalid, shown
from realmbase.http import params
from realmbase.http.call import Call
from realmbase.http.routing import APP, Routes, Who
from realmbase.http.streams import EventSocket, EventStream
from realmbase.realtime import topics as topics_
from realmbase.realtime.subscriber import Subscriber
from realmbase.realtime.topics import Topic

routes = Routes(APP, token_in_query=True)

_OWN_FILTER = "filter."


def _topics(call: Call) -> list[Topic]:
    """`filter` narrows every topic of records, and `filter.<topic>` that one."""
    topics = {name: topics_.parse(name) for name in params.names(call, "subscribe")}
    named = {key.partition("[")[0] for key in call.facts.query if key.startswith(_OWN_FILTER)}
    own = {}
    for key in sorted(named):
        name = key.removeprefix(_OWN_FILTER)
        if name not in topics:
            raise Invalid.of({key[:100]: f"is for {shown(name)}, which is not in subscribe"})
        if topics[name].is_messages:
            raise Invalid.of({key[:100]: "cannot narrow messages; publish them under several names"})
        own[name] = params.filters(call, key)
    common = params.filters(call)
    if common and topics and all(topic.is_messages for topic in topics.values()):
        raise Invalid.of({"filter": "cannot narrow messages; publish them under several names"})
    return [topic._replace(filters=(*common, *own.get(name, ()))) for name, topic in topics.items()]


async def _admit(call: Call, topics: Sequence[Topic]) -> Subscriber:
    # The header comes first: a browser that reconnects sends it, with the URL that it started with.
    last_event_id = call.header("last-event-id") or call.query("last_event_id")
    admin_token = call.token if call.admin else ""
    return await call.services.hub.admit(call.app, call.visitor, admin_token, topics, last_event_id)


async def _stream(call: Call, topics: Sequence[Topic]) -> Response:
    subscriber = await _admit(call, topics)
    if call.facts.method == "HEAD":
        subscriber.end()
        return Response(media_type="text/event-stream")
    return EventStream(subscriber)


@routes.on("GET", "/collections/:collection/events", Who.GRANTED)
async def collection_events(call: Call) -> Response:
    """Follow a collection: each change to the records that the caller may list and `filter` matches."""
    name = call.params["collection"]
    if ":" in name:  # a prefix would make it another kind of topic
        await call.read(lambda session: session.collection(name))
    return await _stream(call, [Topic(name, "", params.filters(call))])


@routes.on("GET", "/events", Who.GRANTED)
async def topic_events(call: Call) -> Response:
    """Follow the topics in `subscribe`: collections, single records, objects and messages."""
    return await _stream(call, _topics(call))


@routes.on("WEBSOCKET", "/events/ws", Who.GRANTED)
async def socket_events(call: Call) -> ASGIApp:
    """Follow the topics in `subscribe` over a WebSocket."""
    return EventSocket(await _admit(call, _topics(call)))
