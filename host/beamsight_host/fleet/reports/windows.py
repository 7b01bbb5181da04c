"""A box's stored rows as stretches of time that don't overlap."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from beamsight.arrays import Floats
from beamsight_host.fleet.database.windows import window_lengths_s

# A step that is longer than the window by more than a clock's correction holds a gap.
_MAX_STRETCH = 1.1


class Quality(IntEnum):
    """Best first."""

    TOO_DENSE = 0
    OK = 1
    SUSPECT = 2
    INVALID = 3


@dataclass(frozen=True)
class Windows:
    start_s: Floats
    end_s: Floats
    quality: Floats
    value_m: Floats
    """The judged distance. For too dense a fog its upper bound, or 0 where there is none."""


def to_windows(rows: Floats, averaging_s: float) -> Windows:
    """`rows` has the columns time, sequence, quality and value, in order of time, then of sequence."""
    time_s, sequence, quality, value_m = rows.T
    first = np.flatnonzero(np.diff(time_s, prepend=-np.inf))
    if len(first) < len(rows):  # Of copied cards' rows for one time, the lowest of the best counts.
        chosen = np.lexsort((value_m, np.maximum(quality, Quality.OK), time_s))[first]
        time_s, sequence, quality, value_m = time_s[first], sequence[first], quality[chosen], value_m[chosen]
    shown_s = window_lengths_s(time_s, sequence)
    length_s = averaging_s if shown_s is None else shown_s
    before_s = np.append(-np.inf, time_s)[:-1]
    start_s = np.where(time_s - before_s < _MAX_STRETCH * length_s, before_s, time_s - length_s)
    return Windows(start_s, time_s, quality, value_m)
