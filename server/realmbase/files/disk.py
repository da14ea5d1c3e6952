"""An app's `files/` folder, in which each file's bytes are under its id."""

import asyncio
import fcntl
import os
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from realmbase.files.access import no_such_file
from realmbase.tenancy.app import App


def _path(app: App) -> Path:
    return app.database.folder / "files"


def open_bytes(app: App, file_id: str) -> BinaryIO:
    """Blocks. For an id that came from the database."""
    try:
        return (_path(app) / file_id).open("rb")
    except FileNotFoundError:
        raise no_such_file(file_id) from None


@asynccontextmanager
async def folder(app: App) -> AsyncIterator[int]:
    """The folder's descriptor. Once a later job has run in `app`, it is known to be that app's.

    A path would not do: it may come to name the folder of another app with the same id.
    """

    def open_folder() -> int:
        _path(app).mkdir(exist_ok=True)  # archives and copies may drop an empty folder
        return os.open(_path(app), os.O_RDONLY | os.O_DIRECTORY)

    try:
        descriptor = await asyncio.to_thread(open_folder)
        try:
            yield descriptor
        finally:
            os.close(descriptor)
    except FileNotFoundError:
        raise app.database.missing() from None


@contextmanager
def kept(app_folder: Path) -> Iterator[int]:
    """The folder's descriptor. Nothing in it is erased meanwhile, and no write has to wait. Blocks."""
    (app_folder / "files").mkdir(exist_ok=True)
    descriptor = os.open(app_folder / "files", os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield descriptor
    finally:
        os.close(descriptor)


def erase(descriptor: int, ids: Sequence[str]) -> None:
    """Blocks."""
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    try:
        for file_id in ids:
            with suppress(FileNotFoundError):
                os.unlink(file_id, dir_fd=descriptor)
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
    os.fsync(descriptor)
