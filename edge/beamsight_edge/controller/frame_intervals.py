"""Which windows hold frames that were taken under some condition, such as with the laser off."""

import threading
from collections import deque

# Far more switchings than fit between a window's end and its measurement.
_MAX_INTERVALS = 1000


class FrameIntervals:
    def __init__(self) -> None:
        self._intervals: deque[list[float]] = deque(maxlen=_MAX_INTERVALS)
        self._open = False
        self._lock = threading.Lock()

    def note(self, monotonic_s: float, holds: bool) -> None:
        with self._lock:
            if holds and self._open and self._intervals:
                self._intervals[-1][1] = monotonic_s
            elif holds:
                self._intervals.append([monotonic_s, monotonic_s])
            self._open = holds

    def close_window(self, end_s: float) -> bool:
        """Whether any such frame came since the last window's end and before this one's."""
        with self._lock:
            found = bool(self._intervals) and self._intervals[0][0] < end_s
            while self._intervals and self._intervals[0][1] < end_s:
                self._intervals.popleft()
            return found
