"""Making and removing a folder so that a crash leaves all of it or none."""

import fcntl
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from realmbase.storage.lock import FolderLock

_ABANDONED_SECONDS = 3600


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def through(descriptor: int) -> Path:
    """A path to a folder that is short, and stays true when the folder is moved. Linux only."""
    return Path(f"/proc/{os.getpid()}/fd/{descriptor}")


def write_whole(path: Path, content: bytes) -> None:
    """A crash leaves the old content or the new. When this returns, the new is on disk."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def aside_of(folder: Path) -> Path:
    """Where a folder waits while another is put in its place. No id has a dot."""
    return folder.with_name(f"{folder.name}.replaced")


def _is_held(folder: Path) -> bool:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def _is_unused(folder: Path) -> bool:
    if folder.name.startswith("held-"):
        return not _is_held(folder)
    return folder.name.startswith("old-") or time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS


class Scratch:
    """Where folders are built before they are put in place, and go before they are erased."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def stage(self) -> Path:
        folder = self._root / f"new-{secrets.token_hex(8)}"
        folder.mkdir(parents=True)
        return folder

    def file(self) -> IO[bytes]:
        """One with no name, which not even a crash leaves behind."""
        self._root.mkdir(exist_ok=True)
        return tempfile.TemporaryFile(dir=self._root)

    def hold(self) -> tuple[Path, Callable[[], None]]:
        """A folder for work of any length, and how to give it up. It is also given up if the process dies."""
        staged = self.stage()
        descriptor = os.open(staged, os.O_RDONLY | os.O_DIRECTORY)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        return staged.rename(self._root / f"held-{secrets.token_hex(8)}"), lambda: os.close(descriptor)

    def publish(self, staged: Path, target: Path) -> None:
        """Put a staged folder in place of whatever is at `target`. Safe to call twice."""
        if staged.exists():
            self.discard(target)
            sync_folder(staged)
            staged.rename(target)
            sync_folder(target.parent)

    def discard(self, folder: Path) -> None:
        """Move a folder out of the way, between two commits of its database."""
        self._root.mkdir(exist_ok=True)
        with suppress(FileNotFoundError), closing(FolderLock(folder)) as lock, lock:
            folder.rename(self._root / f"old-{secrets.token_hex(8)}")

    def note(self, realm_id: str, entry_id: str) -> Path:
        """An empty file to make before a folder and its row can disagree, and to remove once they agree."""
        self._root.mkdir(exist_ok=True)
        return self._root / f"unsettled.{realm_id}.{entry_id}.{secrets.token_hex(8)}"

    def notes(self) -> list[tuple[Path, str, str]]:
        """Each with its realm, which is empty if it is about a realm, and the id that it is about."""
        return [
            (note, note.name.split(".")[1], note.name.split(".")[2])
            for note in self._root.glob("unsettled.*.*.*")
        ]

    def sweep(self) -> None:
        """Erase what was discarded, and what a crash left half built."""
        with suppress(OSError):  # with no descriptor to spare, this must not fail the work that it follows
            for folder in self._root.glob("*"):
                with suppress(FileNotFoundError):
                    if _is_unused(folder):
                        shutil.rmtree(folder, ignore_errors=True)
