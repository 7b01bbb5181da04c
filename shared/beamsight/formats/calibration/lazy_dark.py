"""A master dark that stays on disk until it is used: a library of them would fill a box's memory."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from beamsight.arrays import Image
from beamsight.imaging.calibration import MasterDark
from beamsight.imaging.frame import Exposure


@lru_cache(maxsize=1)
def _cached(read: Callable[[], Image]) -> Image:
    return read()


class LazyDark(MasterDark):
    _read: Callable[[], Image]

    def __init__(self, read: Callable[[], Image], exposure: Exposure, temperature_c: float | None) -> None:
        vars(self).update(_read=read, exposure=exposure, temperature_c=temperature_c)

    @property
    def counts(self) -> Image:
        return _cached(self._read)


class DarkSpool:
    """Parks darks in a nameless temporary file, which goes when the last of them does."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the darks
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def park(self, dark: MasterDark) -> LazyDark:
        with self._lock:
            offset = self._file.seek(0, os.SEEK_END)
            np.save(self._file, dark.counts)
        return LazyDark(partial(self._read, offset), dark.exposure, dark.temperature_c)

    def _read(self, offset: int) -> Image:
        with self._lock:
            self._file.seek(offset)
            return np.asarray(np.load(self._file), dtype=np.float32)
