"""The lock that processes share over one database.

Before SQLite 3.51.3 a checkpoint that races another connection's commit can lose data. So every
commit, checkpoint, open and close happens under this lock. It is taken on the database's folder:
closing any other descriptor of the file itself would drop SQLite's own POSIX locks.

A write may hold the lock for minutes before it commits. Meanwhile no folder moves and nothing makes a
checkpoint, so it lets *guests* open and close connections, and waits for them before it commits. Each side
raises its own flag and then looks at the other's. A flag is a shared lock on one byte of the folder, so it
falls with its process. Only Linux has such locks for each descriptor; elsewhere there are no guests.
"""

import asyncio
import fcntl
import os
import struct
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_HAS_FLAGS = hasattr(fcntl, "F_OFD_SETLK")
_HOST, _GUEST = 0, 1
#: C's `struct flock`: type, whence, start, length, process.
_RANGE = struct.Struct("hhqqi4x")
#: Enough for every database of a pool. A thread is started only when all the others are waiting.
_waiters = ThreadPoolExecutor(512, "lock-waiter")


async def patiently(work: Callable[[bool], T]) -> T:
    """Runs `work(wait)` on a thread. One that has to wait for a lock does not take a thread from others."""
    try:
        return await asyncio.to_thread(work, False)
    except BlockingIOError:
        return await asyncio.get_running_loop().run_in_executor(_waiters, work, True)


def _flag(descriptor: int, which: int, *, up: bool) -> None:
    if _HAS_FLAGS:
        kind = fcntl.F_RDLCK if up else fcntl.F_UNLCK
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, _RANGE.pack(kind, os.SEEK_SET, which, 1, 0))


def _is_up(descriptor: int, which: int) -> bool:
    """On any other descriptor."""
    asked = _RANGE.pack(fcntl.F_WRLCK, os.SEEK_SET, which, 1, 0)
    return _HAS_FLAGS and _RANGE.unpack(fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, asked))[0] != fcntl.F_UNLCK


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
        self._see_guests_out()  # those of a writer that died

    def __exit__(self, *_: object) -> None:
        self.release()

    @contextmanager
    def hosting(self) -> Iterator[None]:
        """For a holder with an open connection, around work that neither commits nor moves the folder."""
        _flag(self._descriptor, _HOST, up=True)
        try:
            yield
        finally:
            _flag(self._descriptor, _HOST, up=False)
            self._see_guests_out()

    def _see_guests_out(self) -> None:
        while _is_up(self._descriptor, _GUEST):
            time.sleep(0.001)

    @contextmanager
    def visit(self, wait: bool = True) -> Iterator[None]:
        """To open or close a connection, as a guest or under the lock. Not to wait is BlockingIOError."""
        if not self.acquire(wait=False):
            own = os.open(".", os.O_RDONLY | os.O_DIRECTORY, dir_fd=self._descriptor)
            try:
                _flag(own, _GUEST, up=True)
                if _is_up(own, _HOST):
                    yield
                    return
            finally:
                os.close(own)
            if not self.acquire(wait=wait):
                raise BlockingIOError
        try:
            yield
        finally:
            self.release()

    def require_in_place(self) -> None:
        """Raise FileNotFoundError if the folder was moved away, even if another took its name."""
        if not os.path.samestat(os.fstat(self._descriptor), self._folder.stat()):
            raise FileNotFoundError(self._folder)

    def close(self) -> None:
        os.close(self._descriptor)
