import asyncio
import socket

import uvicorn
from websockets.asyncio.client import connect

from realmbase.cli.protocol import Protocol


def test_a_connection_that_never_asks_is_closed_and_those_in_use_are_not():
    async def main():
        closed = asyncio.Event()

        async def app(scope, receive, send):
            if scope["type"] == "websocket":
                await send({"type": "websocket.accept"})
                await closed.wait()
                return await send({"type": "websocket.send", "text": "still here"})
            await closed.wait()
            await send({"type": "http.response.start", "status": 204})
            return await send({"type": "http.response.body"})

        async def opened(sent):
            reader, writer = await asyncio.open_connection(*address)
            writer.write(sent)
            return reader, writer

        listener = socket.create_server(("127.0.0.1", 0))
        address = listener.getsockname()
        config = uvicorn.Config(app, http=Protocol, timeout_keep_alive=1, lifespan="off", log_config=None)
        server = uvicorn.Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        async with asyncio.timeout(30), connect(f"ws://127.0.0.1:{address[1]}", proxy=None) as talk:
            slow, *silent = [
                await opened(sent) for sent in (b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", b"", b"GET /")
            ]
            assert [await reader.read() for reader, _ in silent] == [b"", b""]
            closed.set()
            assert b"204" in await slow[0].readline()
            assert await talk.recv() == "still here"
        for _, writer in (slow, *silent):
            writer.close()
        server.should_exit = True
        await serving

    asyncio.run(main())
