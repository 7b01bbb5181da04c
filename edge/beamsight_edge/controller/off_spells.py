"""Which windows hold frames that were taken while the laser was off."""

import threading
from collections import deque

# Far more switchings than fit between a window's end and its measurement.
_MAX_SPELLS = 1000


class OffSpells:
    def __init__(self) -> None:
        self._spells: deque[list[float]] = deque(maxlen=_MAX_SPELLS)
        self._open = False
        self._lock = threading.Lock()

    def note(self, monotonic_s: float, off: bool) -> None:
        with self._lock:
            if off and self._open and self._spells:
                self._spells[-1][1] = monotonic_s
            elif off:
                self._spells.append([monotonic_s, monotonic_s])
            self._open = off

    def close_window(self, end_s: float) -> bool:
        """Whether any such frame came since the last window's end and before this one's."""
        with self._lock:
            found = bool(self._spells) and self._spells[0][0] < end_s
            while self._spells and self._spells[0][1] < end_s:
                self._spells.popleft()
            return found
