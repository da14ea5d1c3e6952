"""Putting other folders in place of realms or apps, so that a crash leaves all the old or all the new.

The old folder moves to `<id>.replaced/<its instance>`, the new one takes its name, and then one commit
lists the new instance. Whoever next looks the id up and finds `<id>.replaced` settles the matter: if the
row still names the old instance, the old folder moves back. Everything here blocks.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from realmbase.storage import direct
from realmbase.storage.connection import Connection
from realmbase.storage.folders import aside_of, sync_folder
from realmbase.storage.lock import FolderLock
from realmbase.tenancy import entries, moves
from realmbase.tenancy.entries import Entry
from realmbase.tenancy.registry import Registry


@contextmanager
def _alone(registry: Registry) -> Iterator[Connection]:
    """Not a job of the pool: one of those could see a row that its group has not yet committed."""
    try:
        database = registry.database
        with direct.opened(database.folder, database.file_format) as (conn, lock), lock:
            lock.require_in_place()
            yield registry.checked(conn)
    except Exception as error:
        raise registry.database.explain(error) from None


def settle(registry: Registry, entry_id: str) -> Entry:
    """Wait for a swap that is under way, or clear up after one that was cut short."""
    with _alone(registry) as conn:
        _settle(registry, conn, entry_id)
        return registry.get(conn, entry_id)


def clear_up(registry: Registry, entry_id: str) -> None:
    """After a create, delete or swap that was cut short: a folder that no row names must not stay."""
    with _alone(registry) as conn:
        _clear_up(registry, conn, entry_id)


def _clear_up(registry: Registry, conn: Connection, entry_id: str) -> None:
    _settle(registry, conn, entry_id)
    # One that was handed over has no row either, and is kept until the other node has it.
    is_moving = registry.is_server and entry_id in moves.realms_in(conn, *moves.UNDER_WAY)
    if entries.find(conn, entry_id) is None and not is_moving:
        registry.shared.scratch.discard(registry.folder_of(entry_id))


def _settle(registry: Registry, conn: Connection, entry_id: str) -> None:
    folder, entry = registry.folder_of(entry_id), entries.find(conn, entry_id)
    if entry:
        registry.shared.scratch.publish(aside_of(folder) / entry.instance, folder)
    registry.shared.scratch.discard(aside_of(folder))


def swap(registry: Registry, relist: Callable[[Connection], Mapping[str, Path | None]]) -> None:
    """`relist` changes the rows, and gives the folder for each id that it changed: None if it removed it."""
    with _alone(registry) as conn:
        if registry.database.admit:
            registry.database.admit()
        for aside in registry.folder_of("any").parent.glob(aside_of(Path("*")).name):
            _settle(registry, conn, aside.stem)
        old = {entry.id: entry for entry in entries.every(conn)}
        notes: dict[str, Path] = {}
        try:
            conn.execute("BEGIN IMMEDIATE")
            staged = relist(conn)
            for entry_id in staged:
                notes[entry_id] = registry.note(entry_id)
                notes[entry_id].touch()
            for entry_id in staged.keys() & old.keys():
                aside_of(registry.folder_of(entry_id)).mkdir()
            # From here on, workers look these ids up again, and wait in `settle`.
            registry.shared.signals.send(registry.slot)
            for entry_id, new in staged.items():
                if entry_id in old:
                    _set_aside(registry.folder_of(entry_id), old[entry_id])
                if new:
                    registry.shared.scratch.publish(new, registry.folder_of(entry_id))
            conn.execute("COMMIT")
        finally:
            if conn.in_transaction:
                conn.execute("ROLLBACK")
            registry.shared.signals.send(registry.slot)
            for entry_id, note in notes.items():
                with suppress(OSError):  # the commit has decided, and the note sees to the folders
                    _clear_up(registry, conn, entry_id)
                    note.unlink(missing_ok=True)


def _set_aside(folder: Path, entry: Entry) -> None:
    moved = aside_of(folder) / entry.instance
    with suppress(FileNotFoundError), closing(FolderLock(folder)) as lock, lock:
        folder.rename(moved)
    sync_folder(moved.parent)
    sync_folder(folder.parent)
    # An app of this realm that is being opened by its path must be done before the path means another.
    for app in moved.glob("apps/*/"):
        with closing(FolderLock(app)) as lock, lock:
            pass
