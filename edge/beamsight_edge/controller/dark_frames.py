"""Telling a planned laser-off frame from a beam that has vanished.

The camera doesn't say which trigger a frame belongs to, so the pattern is followed in the frames themselves.
"""

from collections import deque

from beamsight_edge.plugin import Arrival

# A lit frame may be lost between two dark ones, but not twice running.
_MAX_IN_A_ROW = 2
# Likewise a dark one may be lost unnoticed. Where losses are counted, this many patterns may lack theirs.
_MAX_PATTERNS_WITHOUT_DARK = 8


class DarkFrames:
    def __init__(self, every: int, period_s: float) -> None:
        self._every, self._period_s = every, period_s
        self._last: Arrival | None = None
        self._in_a_row = 0
        self._lit: deque[int] = deque(maxlen=_MAX_PATTERNS_WITHOUT_DARK * every)

    @property
    def overdue(self) -> bool:
        """Whether the dark frames have stopped coming: the camera misses triggers, or ignores them."""
        lit, run = self._lit, 2 * self._every - 1
        if not self._every or len(lit) < run:
            return False
        return len(lit) == lit.maxlen or lit[-1] - lit[-run] == run - 1

    def reset(self) -> None:
        self._last, self._in_a_row = None, 0
        self._lit.clear()

    def saw_beam(self, arrival: Arrival) -> None:
        self._in_a_row = 0
        self._lit.append(arrival.number)

    def explains(self, arrival: Arrival) -> bool:
        """Whether this frame without a beam was due to be dark."""
        self._in_a_row += 1
        self._lit.clear()
        if not self._every or self._in_a_row > _MAX_IN_A_ROW:
            return False
        due = self._last is None or self._whole_patterns_apart(self._last, arrival)
        if due:
            self._last = arrival
        return due

    def _whole_patterns_apart(self, last: Arrival, arrival: Arrival) -> bool:
        # The count is wrong after a frame lost unnoticed, and the time after a frame held up.
        counted = arrival.number - last.number
        timed = round((arrival.monotonic_s - last.monotonic_s) / self._period_s)
        return any(cycles > 0 and cycles % self._every == 0 for cycles in (counted, timed))
