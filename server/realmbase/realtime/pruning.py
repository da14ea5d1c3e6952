"""Writes prune the change log as they go. This chore does it for an app that has gone quiet."""

from realmbase.records import changelog
from realmbase.tenancy.agenda import Chore
from realmbase.tenancy.app import AS_SYSTEM, App


async def _expire(app: App) -> None:
    await app.write(AS_SYSTEM, lambda session: changelog.expire(session.conn, session.settings))


PRUNING = Chore(changelog.CHORE, lambda s: changelog.next_pruning(s.conn, s.settings), _expire)
