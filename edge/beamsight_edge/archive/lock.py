"""One service for each data folder. The kernel drops the lock however the process ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import InputError
from beamsight_edge.archive.layout import LOCK_FILE

# `is_running` holds the lock for an instant, which must not turn a starting service away.
_ATTEMPTS = 10
_PAUSE_S = 0.02


@contextmanager
def sole_use(data_dir: Path) -> Iterator[None]:
    if data_dir.exists() and not data_dir.is_dir():
        raise InputError(f"{data_dir}: is a file, expected a data folder")
    data_dir.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(data_dir / LOCK_FILE, os.O_CREAT | os.O_RDONLY, 0o644)
    try:
        for _ in range(_ATTEMPTS):
            if _take(descriptor, fcntl.LOCK_EX):
                break
            time.sleep(_PAUSE_S)
        else:
            raise InputError(f"{data_dir}: another beamsight-edge is already running on this data folder")
        yield
    finally:
        os.close(descriptor)


def is_running(data_dir: Path) -> bool:
    try:
        with (data_dir / LOCK_FILE).open("rb") as lock:
            return not _take(lock.fileno(), fcntl.LOCK_SH)
    except (FileNotFoundError, NotADirectoryError):
        return False


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
