"""Writes prune the change log as they go. This chore does it for an app that has gone quiet."""

from realmbase.records import changelog
from realmbase.tenancy.agenda import Chore
from realmbase.tenancy.places import Place


async def _expire(place: Place) -> None:
    settings = await place.settings()
    await place.write(lambda conn: changelog.expire(conn, settings))


PRUNING = Chore(changelog.CHORE, changelog.next_pruning, _expire, is_patient=True)
