"""The lock that processes share over one database.

Before SQLite 3.51.3 a checkpoint that races another connection's commit can lose data. So every
commit, checkpoint, open and close happens under this lock. It is taken on the database's folder:
closing any other descriptor of the file itself would drop SQLite's own POSIX locks.
"""

import fcntl
import os
import threading
from pathlib import Path


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        # flock belongs to the descriptor, so it does not keep this process's threads apart.
        self._threads = threading.Lock()

    def acquire(self, *, wait: bool = True) -> bool:
        if not self._threads.acquire(wait):
            return False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BaseException as error:
            self._threads.release()
            if isinstance(error, BlockingIOError):
                return False
            raise
        return True

    def release(self) -> None:
        """Any thread may release it."""
        fcntl.flock(self._descriptor, fcntl.LOCK_UN)
        self._threads.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def require_in_place(self) -> None:
        """Raise FileNotFoundError if the folder was moved away, even if another took its name."""
        if not os.path.samestat(os.fstat(self._descriptor), self._folder.stat()):
            raise FileNotFoundError(self._folder)

    def close(self) -> None:
        os.close(self._descriptor)
