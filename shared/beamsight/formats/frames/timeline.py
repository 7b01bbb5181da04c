"""Putting files in order of time, from their names or else their metadata."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamsight.errors import InputError
from beamsight.formats.frames.files import read_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.times.file_names import EPOCH, find_time, has_western_zone

NO_TIME = (
    "has no time in its name or metadata; name frames like 20260104T120005.000Z.tif, "
    "or give --start and --frame-rate"
)

_UNKNOWN = np.iinfo(np.int64).min
_SECOND_US = 1_000_000
_MAX_FILES_A_SECOND = 120
"""More than this within one second, and the names hold a session's start and a counter."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Iterating gives each file and its first frame's time; None means counted from a start."""

    names: list[str]
    times_us: NDArray[np.int64]
    order: NDArray[np.intp]
    start: datetime | None = None
    notices: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[tuple[str, datetime | None]]:
        return ((self.names[index], _as_time(int(self.times_us[index]))) for index in self.order)

    def part(self, places: slice) -> "Timeline":
        chosen = self.order[places]
        names = [self.names[index] for index in chosen]
        return Timeline(names, self.times_us[chosen], np.arange(len(names)), self.start)


def date_files(
    names: list[str], skipped: Skipped, start: datetime | None, frame_rate_hz: float | None
) -> Timeline:
    minus_is_zone = all(has_western_zone(name) or not _name_time(name, False) for name in names)
    times_us = np.fromiter((_as_us(_name_time(name, minus_is_zone)) for name in names), np.int64, len(names))
    session_start = None
    if _are_crowded(times_us, frame_rate_hz):
        session_start = _as_time(int(times_us[times_us != _UNKNOWN].min()) // _SECOND_US * _SECOND_US)
        times_us[:] = _UNKNOWN
    undated = Skipped()
    for index in np.flatnonzero(times_us == _UNKNOWN):
        times_us[index] = _as_us(_metadata_time(Path(names[index]), undated))
    dated = times_us != _UNKNOWN
    if not dated.any() or _are_crowded(times_us, frame_rate_hz):
        session_start = session_start or _as_time(int(times_us.max()))
        if not (start or session_start):
            raise InputError(undated.reasons[0])
        return Timeline(names, np.full_like(times_us, _UNKNOWN), np.arange(len(names)), session_start)
    skipped.count, skipped.reasons = undated.count, undated.reasons
    order = np.argsort(times_us, kind="stable")[undated.count :]
    notices = ["--start is not used: the frames have times of their own."] if start else []
    return Timeline(names, times_us, order, notices=notices)


def _name_time(name: str, minus_is_zone: bool) -> datetime | None:
    stem = os.path.splitext(os.path.basename(name))[0]  # noqa: PTH119, PTH122 - a Path doubles the cost
    time = find_time(stem, minus_is_zone)
    if time is None and sum(map(str.isdigit, folder := Path(name).parent.name)) == len("YYYYMMDD"):
        # 2026-01-04/12-00-05.tif; but 2026-01-04/000123.tif is a counter.
        return None if stem.isdigit() else find_time(f"{folder} {stem}", minus_is_zone)
    return time


def _metadata_time(path: Path, undated: Skipped) -> datetime | None:
    """What is wrong with a file that has no time is only reported: it may be a stray picture."""
    try:
        time = next(read_pages(path)).metadata.time
    except InputError as error:
        undated.add(error)
        return None
    if time is None:
        undated.add(f"{path}: {NO_TIME}")
    return time


def _are_crowded(times_us: NDArray[np.int64], frame_rate_hz: float | None) -> bool:
    most = _MAX_FILES_A_SECOND if frame_rate_hz is None else int(2 * frame_rate_hz) + 1
    known = np.sort(times_us[times_us != _UNKNOWN])
    return len(known) > most and bool((known[most:] - known[:-most] < _SECOND_US).any())


def _as_us(time: datetime | None) -> int:
    return _UNKNOWN if time is None else (time - EPOCH) // timedelta(microseconds=1)


def _as_time(time_us: int) -> datetime | None:
    return None if time_us == _UNKNOWN else EPOCH + timedelta(microseconds=time_us)
