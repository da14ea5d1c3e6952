"""A subscriber's events on the wire: as server-sent events, or over a WebSocket."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from sse_starlette import EventSourceResponse
from sse_starlette.sse import SendTimeoutError
from starlette.types import Message, Receive, Scope, Send

from realmbase.errors import Invalid
from realmbase.realtime.feed import STALLED_SECONDS
from realmbase.realtime.subscriber import Subscriber

#: A reader who takes nothing for this long is not even told why the stream ends.
_SEND_SECONDS = 2 * STALLED_SECONDS
#: A browser waits three seconds to reconnect unless it is told otherwise.
_RETRY = b"retry: 1000\n"


class EventStream(EventSourceResponse):
    def __init__(self, subscriber: Subscriber) -> None:
        # The feed sends the heartbeats, since they carry a position.
        super().__init__(self._pieces(), ping=0, sep="\n", send_timeout=_SEND_SECONDS)
        self._subscriber = subscriber

    async def _pieces(self) -> AsyncIterator[bytes]:
        before = _RETRY
        async for batches in self._subscriber:
            yield before + b"".join([batch.sse for batch in batches])
            before = b""
            del batches  # or an idle subscriber would keep the last ones

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        except* SendTimeoutError:
            pass  # a reader that has stopped is cut off, and may resume
        finally:
            self._subscriber.end()


class EventSocket:
    def __init__(self, subscriber: Subscriber) -> None:
        self._subscriber = subscriber

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        listening = asyncio.create_task(self._listen(receive))
        try:
            # An ASGI server raises OSError once the client has gone. TimeoutError is one too.
            with suppress(OSError):
                await send({"type": "websocket.accept"})
                await self._talk(send)
        finally:
            listening.cancel()
            self._subscriber.end()

    async def _listen(self, receive: Receive) -> None:
        message = await receive()
        if message["type"] == "websocket.receive":
            problem = "This socket takes no messages. To change topics, connect again with last_event_id."
            self._subscriber.end(Invalid(problem))
            while message["type"] == "websocket.receive":
                message = await receive()
        self._subscriber.end(discard=True)

    async def _talk(self, send: Send) -> None:
        async for batches in self._subscriber:
            async with asyncio.timeout(_SEND_SECONDS):
                for batch in batches:
                    for frame in batch.frames:
                        await _send_if_open(send, {"type": "websocket.send", "text": frame})
        async with asyncio.timeout(_SEND_SECONDS):
            await _send_if_open(send, {"type": "websocket.close", "code": 1000})


async def _send_if_open(send: Send, message: Message) -> None:
    try:
        await send(message)
    except RuntimeError as error:  # uvicorn's, when it has itself closed a socket that missed a ping
        raise ConnectionError from error
