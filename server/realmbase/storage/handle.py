"""An open database: one connection on the event loop, one writer thread, and a few reader threads."""

import asyncio
import math
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, TypeVar

from realmbase.errors import Busy, Unavailable
from realmbase.storage.commit import Job, Outcome, commit_group, truncate_wal
from realmbase.storage.connection import WAL_KEPT_BYTES, Connection, TooSlowForLoop, Worker, connect
from realmbase.storage.failures import primary_code
from realmbase.storage.formats import Format
from realmbase.storage.lock import FolderLock

T = TypeVar("T")

_LOOP_BUDGET_SECONDS = 0.004
_READER_THREADS = 2
_MAX_WAITING_READS = 256
_MAX_WAITING_WRITES = 2048
_MAX_GROUP = 256
_MAX_WAL_BYTES = 4 * WAL_KEPT_BYTES


class Handle:
    """Opens the database, which blocks: make one on a thread, then use it on the loop."""

    def __init__(self, folder: Path, file_format: Format) -> None:
        self._path = folder / file_format.filename
        self._lock = FolderLock(folder)
        try:
            self._quick = self._open_first(file_format)
        except BaseException:
            self._lock.close()
            raise
        self._writer: Worker | None = None
        self._writes: list[tuple[Job, asyncio.Future[Any]]] = []
        self._writing: asyncio.Task[None] | None = None
        self._next_wal_check = 0.0
        self._idle_readers: list[Worker] = []
        self._reader_turns = asyncio.Semaphore(_READER_THREADS)
        self._waiting_reads = 0
        #: Whatever a higher layer derives from this database. It goes when the database closes.
        self.derived: dict[str, Any] = {}
        #: Called on the loop after each commit, before any of its writers is answered.
        self.on_commit: Callable[[], None] | None = None
        self.users = 0
        self.last_used = monotonic()

    def _open_first(self, file_format: Format) -> Connection:
        with self._lock:
            self._lock.require_in_place()
            if not self._path.exists():
                raise Unavailable(f"{self._path.name} is missing. Restore it from a backup.")
            conn = connect(self._path)
            try:
                file_format.upgrade(conn)
                conn.executescript("PRAGMA query_only=1; PRAGMA busy_timeout=0")
            except BaseException:
                conn.close()
                raise
        conn.on_loop = True
        return conn

    def _open_another(self, *, read_only: bool) -> Connection:
        with self._lock:
            self._lock.require_in_place()
            conn = connect(self._path, read_only=read_only)
            conn.value("PRAGMA user_version")  # opens the WAL while the folder cannot be swapped
            return conn

    def read_on_loop(self, job: Callable[[Connection], T]) -> T:
        """Raises TooSlowForLoop if the job overruns its budget or would have to wait."""
        self._quick.deadline = monotonic() + _LOOP_BUDGET_SECONDS
        try:
            return _in_snapshot(job, self._quick)
        except sqlite3.OperationalError as error:
            if primary_code(error) in (sqlite3.SQLITE_INTERRUPT, sqlite3.SQLITE_BUSY):
                raise TooSlowForLoop from None
            raise

    async def read_on_thread(self, job: Callable[[Connection], T]) -> T:
        if self._waiting_reads >= _MAX_WAITING_READS:
            raise Busy("Too many slow queries are waiting for this database. Try again.")
        self._waiting_reads += 1
        try:
            async with self._reader_turns:
                reader = self._idle_readers.pop() if self._idle_readers else await self._start(True)
                try:
                    return await reader.run(partial(_in_snapshot, job))
                finally:
                    self._idle_readers.append(reader)
        finally:
            self._waiting_reads -= 1

    async def _start(self, read_only: bool) -> Worker:
        worker = Worker(partial(self._open_another, read_only=read_only))
        await worker
        return worker

    def write(self, job: Callable[[Connection], T]) -> asyncio.Future[T]:
        """The future resolves once the job's changes are on disk."""
        if len(self._writes) >= _MAX_WAITING_WRITES:
            raise Busy("Too many writes are waiting for this database. Try again.")
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = loop.create_future()
        self._writes.append((job, future))
        if self._writing is None:
            self._writing = loop.create_task(self._drain())
        return future

    async def _drain(self) -> None:
        try:
            while self._writes:
                jobs = [job for job, _ in self._writes[:_MAX_GROUP]]
                try:
                    self._writer = self._writer or await self._start(False)
                    outcomes = await self._writer.run(partial(self._commit, jobs))
                except Exception as error:
                    outcomes = [Outcome(error=error)] * len(jobs)
                if self.on_commit:
                    self.on_commit()
                for (_, future), outcome in zip(self._writes, outcomes, strict=False):
                    if future.cancelled():
                        continue
                    if outcome.error is None:
                        future.set_result(outcome.value)
                    else:
                        future.set_exception(outcome.error)
                del self._writes[: len(outcomes)]
        finally:
            self._writing = None

    def _commit(self, jobs: list[Job], conn: Connection) -> list[Outcome]:
        with self._lock:
            self._lock.require_in_place()  # or a write to a folder that was replaced would be lost
            outcomes = commit_group(conn, jobs)
            if monotonic() > self._next_wal_check:
                self._next_wal_check = monotonic() + 1
                with suppress(OSError):
                    if Path(f"{self._path}-wal").stat().st_size > _MAX_WAL_BYTES:
                        truncate_wal(conn)
            return outcomes

    async def close(self) -> None:
        if self._writing:
            await self._writing
        # The loop's connection goes last, so only its closing can checkpoint.
        for worker in [*self._idle_readers, *([self._writer] if self._writer else [])]:
            await worker.close()
        await asyncio.to_thread(self._close_last)

    def _close_last(self) -> None:
        try:
            with self._lock:
                self._quick.close()
        finally:
            self._lock.close()


def _in_snapshot(job: Callable[[Connection], T], conn: Connection) -> T:
    conn.memo = None
    conn.execute("BEGIN")
    try:
        return job(conn)
    finally:
        conn.deadline = math.inf
        if conn.in_transaction:
            conn.execute("ROLLBACK")
