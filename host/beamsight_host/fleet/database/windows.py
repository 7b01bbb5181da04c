"""How long stored measurements' windows were. A row doesn't say, and a box's averaging can change."""

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arrays import Floats

# The longest that can be set remotely. Longer even steps are more likely a box that wakes once a day.
MAX_WINDOW_S = 3600.0
# Windows are aligned to the clock, so their steps are equal but for rounding.
_EVEN_WITHIN = 0.02


def window_lengths_s(times_s: ArrayLike, sequences: ArrayLike) -> Floats | None:
    """For each measurement in order of time, its window's length; None if there is no telling.

    Three rows at an even pace show the length, and any other row takes that of the row before it. The pace is
    per sequence number, so that rows which are yet to arrive don't pass for longer windows.
    """
    numbers = np.diff(sequences)
    pace_s = np.diff(times_s) / np.where(numbers > 0, numbers, np.nan)
    earlier_s, later_s = pace_s[:-1], pace_s[1:]
    plausible = (earlier_s > 0) & (earlier_s <= MAX_WINDOW_S)
    even = np.flatnonzero(plausible & (abs(later_s - earlier_s) <= _EVEN_WITHIN * earlier_s))
    if not len(even):
        return None
    lengths_s = np.zeros(len(pace_s) + 1)
    for offset in range(3):  # A step shows the window that it ends in, so the first of three is overruled.
        lengths_s[even + offset] = pace_s[even]
    return lengths_s[np.maximum.accumulate(np.where(lengths_s > 0, np.arange(len(lengths_s)), even[0]))]
