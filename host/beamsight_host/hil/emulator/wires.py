"""What a box in another process gets from the emulated rig: its time, two pins, and what is in the beam."""

import mmap
import struct
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

LASER_EDGES = 16
_LAYOUT = struct.Struct(f"<4d{LASER_EDGES}d?")
_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
_POLL_S = 0.003


class Signals(NamedTuple):
    time_s: float
    trigger_s: float
    """The newest rising edge."""
    obstacle_m: float
    """0 for none."""
    obstacle_since_s: float
    laser_edges_s: Sequence[float]
    laser_high: bool
    """After the last edge."""

    def lit_fraction(self, start_s: float, end_s: float) -> float:
        """How much of this time the laser pin was high."""
        spans = list(pairwise([*self.laser_edges_s, float("inf")]))[::-1]
        high = spans[0 if self.laser_high else 1 :: 2]
        return sum(max(min(off, end_s) - max(on, start_s), 0) for on, off in high) / (end_s - start_s)


class Wires:
    """A small shared file. Also a `Clock`."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            path.write_bytes(bytes(_LAYOUT.size))
        with path.open("rb+") as file:
            self._memory = mmap.mmap(file.fileno(), _LAYOUT.size)

    def write(self, signals: Signals) -> None:
        edges_s = [0.0] * LASER_EDGES + list(signals.laser_edges_s)
        self._memory[:] = _LAYOUT.pack(*signals[:4], *edges_s[-LASER_EDGES:], signals.laser_high)

    def read(self) -> Signals:
        # Until two readings agree, since the writer takes no lock.
        while (content := self._memory[:]) != self._memory[:]:
            pass
        time_s, trigger_s, obstacle_m, since_s, *edges_s, high = _LAYOUT.unpack(content)
        return Signals(time_s, trigger_s, obstacle_m, since_s, edges_s, high)

    def monotonic(self) -> float:
        return self.read().time_s

    def now(self) -> datetime:
        return _EPOCH + timedelta(seconds=self.monotonic())

    def synchronised(self) -> bool:
        return True

    def sleep(self, seconds: float) -> None:
        until_s = self.monotonic() + seconds
        while (left_s := until_s - self.monotonic()) > 0:
            time.sleep(max(left_s, _POLL_S))
