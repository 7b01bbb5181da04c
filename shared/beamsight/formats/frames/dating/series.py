"""Files that share their recording's start and differ by a counter, as pylon and FlyCapture name them."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Mask
from beamsight.formats.frames.dating.stamps import SECOND_US, UNKNOWN, Microseconds, stem_of

_MAX_FILES_A_SECOND = 120
"""Closer than this, and what looks like milliseconds or microseconds is a counter."""
_ALONE_US = 10 * SECOND_US
"""Times written to the second repeat too, but then others follow. The gap bounds the error in taking them."""
_NUMBER = re.compile(r"[0-9]{1,18}")

Members = NDArray[np.intp]


def find_series(names: list[str], times_us: Microseconds, frame_rate_hz: float | None) -> Iterator[Members]:
    """The places of each series' files, in order. `names` are in natural order."""
    order = np.argsort(times_us, kind="stable")[np.count_nonzero(times_us == UNKNOWN) :]
    most = _MAX_FILES_A_SECOND if frame_rate_hz is None else 2 * frame_rate_hz + 1
    steps_us = np.diff(times_us[order])
    edges = np.flatnonzero(np.diff(times_us[order] // SECOND_US)) + 1
    firsts, ends = np.append(0, edges), np.append(edges, len(order))
    gaps_us = np.concatenate([[np.inf], steps_us[edges - 1], [np.inf]])
    alone = np.minimum(gaps_us[:-1], gaps_us[1:]) > _ALONE_US
    for second in np.flatnonzero((ends - firsts > most) | ((ends - firsts > 1) & alone)):
        first, end = firsts[second], ends[second]
        if np.median(steps_us[first : end - 1]) * max(most, _MAX_FILES_A_SECOND) >= SECOND_US:
            continue
        members = np.sort(order[first:end])
        # Not a pair such as _on and _off.
        if len(members) > 2 or _counter_step(names[members[0]], names[members[1]]):
            yield members


def in_series(names: list[str], times_us: Microseconds, frame_rate_hz: float | None) -> Mask:
    found = np.zeros(len(names), bool)
    for members in find_series(names, times_us, frame_rate_hz):
        found[members] = True
    return found


def files_missing(names: list[str]) -> list[int]:
    """Before each of a series' files but the first, by its counter. 0 unless that counts in ones."""
    steps = [_counter_step(*pair) for pair in pairwise(names)]
    return [step - 1 for step in steps] if min(steps) == 1 else [0] * len(steps)


def _counter_step(name: str, following: str) -> int:
    """0 unless the names differ in just one number."""
    stems = stem_of(name), stem_of(following)
    if _NUMBER.sub("#", stems[0]) != _NUMBER.sub("#", stems[1]):
        return 0
    steps = [int(b) - int(a) for a, b in zip(*map(_NUMBER.findall, stems), strict=True) if a != b]
    return steps[0] if len(steps) == 1 else 0
