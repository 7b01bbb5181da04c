"""Putting files in order of time. What the user states comes before what the files say."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from beamsight.errors import InputError
from beamsight.formats.frames.dating.own_times import own_times
from beamsight.formats.frames.dating.series import files_missing, find_series
from beamsight.formats.frames.dating.stamps import SECOND_US, UNKNOWN, Microseconds, as_time, as_us
from beamsight.formats.frames.files import read_pages
from beamsight.formats.frames.skipped import Skipped
from beamsight.measurement import format_time

_RATE_SPAN_S = 30
"""The files' rate is taken over this long, so that times written to the second still give it to 3%."""
_SAME_RATE = 0.1


@dataclass(frozen=True, eq=False)
class Timeline:
    """Iterating gives each file and its first frame's time; None means that it follows the file before."""

    names: list[str]
    times_us: Microseconds
    order: NDArray[np.intp]
    notices: list[str] = field(default_factory=list)
    missing_before: dict[str, int] = field(default_factory=dict)
    """Files that a series' counter shows to be absent."""

    def __iter__(self) -> Iterator[tuple[str, datetime | None]]:
        for index in self.order:
            yield self.names[index], None if (us := self.times_us[index]) == UNKNOWN else as_time(us)

    @property
    def is_counted(self) -> bool:
        return bool((self.times_us[self.order] == UNKNOWN).any())

    def part(self, places: slice) -> "Timeline":
        chosen = self.order[places]
        names = [self.names[index] for index in chosen]
        return Timeline(names, self.times_us[chosen], np.arange(len(names)))


def date_files(
    names: list[str],
    skipped: Skipped,
    start: datetime | None,
    frame_rate_hz: float | None,
    zone: tzinfo | None,
) -> Timeline:
    own = own_times(names, zone, frame_rate_hz)
    times_us = own.times_us
    order = np.argsort(times_us, kind="stable")[own.undated.count :]
    if start and (not len(order) or (frame_rate_hz and own.undated.count > len(order))):
        return _counted(names, np.arange(len(names)), start, [])
    if not len(order):
        raise InputError(own.undated.reasons[0])
    series = list(find_series(names, times_us, frame_rate_hz))
    first, notices = as_time(times_us[order[0]]), own.notices
    if frame_rate_hz and not series and _has_other_rate(names[order[0]], times_us[order], frame_rate_hz):
        if start:
            notice = f"--start and --frame-rate replace the frames' own times, from {format_time(first)}."
            return _counted(names, np.arange(len(names)) if own.undated.count else order, start, [notice])
        if own.from_unix:
            raise InputError(
                f"{names[order[0]]}: its number is no Unix time at that --frame-rate; give --start too"
            )
        notices.append("--frame-rate is not used: the frames' own times give another. --start enforces it.")
    if start:
        times_us[order] += as_us(start) - as_us(first)
        notices = [f"--start moves the frames' own times, which begin at {format_time(first)}."]
    elif own.from_unix:
        notices.append(
            f"The numbers in the names are read as Unix time, from {format_time(first)}; "
            "if they are a camera's ticks, give --start and --frame-rate."
        )
    missing: dict[str, int] = {}
    for members in series:
        times_us[members] = times_us[members].min()
    order = np.argsort(times_us, kind="stable")[own.undated.count :]
    for members in series:
        files = [names[index] for index in members]
        missing |= {name: count for name, count in zip(files[1:], files_missing(files), strict=True) if count}
        times_us[members[1:]] = UNKNOWN
    skipped.add_all(own.undated)
    return Timeline(names, times_us, order, notices, missing)


def _counted(names: list[str], order: NDArray[np.intp], start: datetime, notices: list[str]) -> Timeline:
    times_us = np.full(len(names), UNKNOWN)
    times_us[order[0]] = as_us(start)
    return Timeline(names, times_us, order, notices)


def _has_other_rate(first_file: str, times_us: Microseconds, frame_rate_hz: float) -> bool:
    """Whether files of one frame each contradict the stated rate. If they agree, their gaps are kept."""
    span = min(math.ceil(_RATE_SPAN_S * frame_rate_hz), len(times_us) // 4 or 1, len(times_us) - 1)
    if not span:
        return False
    with suppress(InputError):
        if len(list(islice(read_pages(Path(first_file)), 2))) > 1:
            return False
    taken_s = float(np.quantile(times_us[span:] - times_us[:-span], 0.5, method="lower")) / SECOND_US
    return abs(taken_s * frame_rate_hz / span - 1) > _SAME_RATE
