"""How long stored measurements' windows were. A row doesn't say, and a box's averaging can change."""

from collections.abc import Sequence
from itertools import pairwise

# The longest that can be set remotely. Longer even steps are more likely a box that wakes once a day.
MAX_WINDOW_S = 3600.0
# Windows are aligned to the clock, so their steps are equal but for rounding.
_EVEN_WITHIN = 0.02


def window_lengths_s(times_s: Sequence[float], sequences: Sequence[int]) -> list[float | None]:
    """For each measurement in order of time, its window's length, or None if there is no telling.

    Three consecutive numbers at even steps show the length. Any other row takes that of the row before it.
    """
    rows = pairwise(zip(times_s, sequences, strict=True))
    steps_s = [
        later_s - earlier_s if later == earlier + 1 else 0.0
        for (earlier_s, earlier), (later_s, later) in rows
    ]
    lengths_s: list[float | None] = [None] * len(times_s)
    for index, (step_s, next_s) in enumerate(pairwise(steps_s)):
        if 0 < step_s <= MAX_WINDOW_S and abs(next_s - step_s) <= _EVEN_WITHIN * step_s:
            lengths_s[index : index + 3] = lengths_s[index] or step_s, step_s, step_s
    last_s = next(filter(None, lengths_s), None)
    return [last_s := length_s or last_s for length_s in lengths_s]
