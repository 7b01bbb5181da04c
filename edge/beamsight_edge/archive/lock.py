"""One service for each data folder. The kernel drops the lock however the process ends."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
    return _is_held(data_dir / LOCK_FILE)


class StorageFaultSignal:
    """Tells other processes that the card is failing, by a lock on the data folder: that needs no write."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._descriptor: int | None = None

    def show(self, faulty: bool) -> None:
        """Call it for each window, since a reader may be holding the lock for an instant."""
        if faulty:
            with suppress(OSError):  # With no folder, there is nothing for `status` to read either.
                if self._descriptor is None:
                    self._descriptor = os.open(self._data_dir, os.O_RDONLY)
                _take(self._descriptor, fcntl.LOCK_EX)
        elif self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def has_storage_fault(data_dir: Path) -> bool:
    return _is_held(data_dir)


def _is_held(path: Path) -> bool:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return not _take(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _take(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
