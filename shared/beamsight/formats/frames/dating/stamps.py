"""The times that many files carry, in their names or in their metadata."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Mask
from beamsight.errors import InputError
from beamsight.formats.frames.files import read_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.times.file_names import EPOCH, Clock, Stamp, find_stamp, has_western_zone

Microseconds = NDArray[np.int64]

UNKNOWN = np.iinfo(np.int64).min
SECOND_US = 1_000_000
NO_TIME = (
    "has no time in its name or metadata; name frames like 20260104T120005.000Z.tif, "
    "or give --start and --frame-rate"
)

# A camera's ticks, counted from power-on, can look like Unix time. Real Unix times are recent, and since
# ticks are a thousand times finer than the unit that their length suggests, they seem hours apart.
_EARLIEST_UNIX = datetime(2014, 1, 1, tzinfo=UTC)
_MAX_UNIX_AHEAD = timedelta(days=366)
_MAX_UNIX_STEP_US = 3600 * SECOND_US
_LONG_NUMBER = re.compile(r"\d{9}")


@dataclass(frozen=True, eq=False)
class Stamps:
    """One for each file. A local time is held as if it were UTC."""

    times_us: Microseconds
    clocks: NDArray[np.int8]

    @classmethod
    def of(cls, stamps: Iterable[Stamp | None], count: int) -> "Stamps":
        pairs = ((as_us(stamp.time), stamp.clock) if stamp else (UNKNOWN, -1) for stamp in stamps)
        both = np.fromiter(pairs, np.dtype([("time", np.int64), ("clock", np.int8)]), count)
        return cls(both["time"], both["clock"])

    @property
    def known(self) -> Mask:
        return np.asarray(self.times_us != UNKNOWN)

    def on(self, clock: Clock) -> Mask:
        return np.asarray(self.known & (self.clocks == clock))


def name_stamps(names: list[str]) -> Stamps:
    minus_is_zone = all(has_western_zone(name) or not _name_stamp(name, False) for name in names)
    stamps = Stamps.of((_name_stamp(name, minus_is_zone) for name in names), len(names))
    if stamps.on(Clock.UNIX).any() and _are_ticks(stamps, names):
        stamps.times_us[stamps.on(Clock.UNIX)] = UNKNOWN
    return stamps


def metadata_stamps(names: list[str], wanted: Mask, needed: Mask, undated: Skipped) -> Stamps:
    """Opens the `wanted` files. A `needed` one with no time is only reported: it may be a stray picture."""

    def stamp(index: int) -> Stamp | None:
        try:
            found = next(read_pages(Path(names[index]))).metadata.stamp
            reason: object = f"{names[index]}: {NO_TIME}"
        except InputError as error:
            found, reason = None, error
        if found is None and needed[index]:
            undated.add(reason)
        return found

    return Stamps.of((stamp(index) if one else None for index, one in enumerate(wanted)), len(names))


def stem_of(name: str) -> str:
    return os.path.splitext(os.path.basename(name))[0]  # noqa: PTH119, PTH122 - a Path doubles the cost


def as_us(time: datetime) -> int:
    return (time - EPOCH) // timedelta(microseconds=1)


def as_time(time_us: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(time_us))


def _name_stamp(name: str, minus_is_zone: bool) -> Stamp | None:
    stem = stem_of(name)
    stamp = find_stamp(stem, minus_is_zone)
    if stamp is None and sum(map(str.isdigit, folder := Path(name).parent.name)) == len("YYYYMMDD"):
        # 2026-01-04/12-00-05.tif; but 2026-01-04/000123.tif is a counter.
        return None if stem.isdigit() else find_stamp(f"{folder} {stem}", minus_is_zone)
    return stamp


def _are_ticks(stamps: Stamps, names: list[str]) -> bool:
    times_us = np.unique(stamps.times_us[stamps.on(Clock.UNIX)])
    return bool(
        times_us[0] < as_us(_EARLIEST_UNIX)
        or times_us[-1] > as_us(datetime.now(UTC) + _MAX_UNIX_AHEAD)
        or (len(times_us) > 2 and np.median(np.diff(times_us)) > _MAX_UNIX_STEP_US * 1.01)
        # The count went on, into numbers that are no time at all.
        or any(_LONG_NUMBER.search(stem_of(names[index])) for index in np.flatnonzero(~stamps.known))
    )
