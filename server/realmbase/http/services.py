"""The long-lived parts of one worker."""

from dataclasses import dataclass

from realmbase.realtime.hub import Hub
from realmbase.tenancy.server import Server


@dataclass(frozen=True)
class Services:
    server: Server
    hub: Hub

    @classmethod
    def start(cls, server: Server) -> "Services":
        server.start()
        return cls(server, Hub(server))

    async def close(self) -> None:
        self.hub.close()
        await self.server.close()
