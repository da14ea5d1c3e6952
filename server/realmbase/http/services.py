"""The long-lived parts of one worker."""

from dataclasses import dataclass

from realmbase.files.sweeper import Sweeper
from realmbase.files.thumbnails import Thumbnails
from realmbase.mail import courier
from realmbase.realtime.hub import Hub
from realmbase.realtime.pruning import PRUNING
from realmbase.tenancy.agenda import Agenda
from realmbase.tenancy.server import Server


@dataclass(frozen=True)
class Services:
    server: Server
    hub: Hub
    sweeper: Sweeper
    thumbnails: Thumbnails
    agenda: Agenda

    @classmethod
    def start(cls, server: Server) -> "Services":
        server.start()
        agenda = Agenda(server, [PRUNING, courier.CHORE])
        return cls(server, Hub(server), Sweeper(server), Thumbnails(), agenda)

    async def close(self) -> None:
        self.hub.close()
        self.thumbnails.close()
        await self.agenda.close()
        await self.sweeper.close()
        await self.server.close()
