"""Who makes checkpoints. While Litestream runs they are its job: it has to see every page of a WAL first."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LOCK = "checkpoints.lock"


@contextmanager
def taken_over(data: Path) -> Iterator[None]:
    """Within a second, no process makes checkpoints in this data folder. It ends with this process."""
    with (data / _LOCK).open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def are_ours(data: Path) -> bool:
    try:
        descriptor = os.open(data / _LOCK, os.O_RDONLY)
    except FileNotFoundError:
        return True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    finally:
        os.close(descriptor)
    return True
