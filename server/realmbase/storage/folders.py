"""Making and removing a folder so that a crash leaves all of it or none."""

import os
import secrets
import shutil
import tempfile
import time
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

    def sweep(self) -> None:
        """Erase what was discarded, and what a crash left half built."""
        for folder in self._root.glob("*"):
            with suppress(FileNotFoundError):
                if (
                    folder.name.startswith("old-")
                    or time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS
                ):
                    shutil.rmtree(folder, ignore_errors=True)
