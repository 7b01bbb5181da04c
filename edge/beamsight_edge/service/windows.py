"""Averaging windows that run on the monotonic clock and are aligned to the wall clock."""

from dataclasses import dataclass
from datetime import UTC, datetime

from beamsight_edge.clock import Clock

# A time service's slewing moves the wall clock far less than this within a window.
_JUMP_S = 1.0


@dataclass(frozen=True)
class Span:
    end_time: datetime
    length_s: float
    clock_jumped: bool
    end_monotonic_s: float


class WindowTimer:
    """Times the windows. Windows follow each other with no gap or overlap, whatever the wall clock does.

    The first one, and the one after a jump, last 0.5 to 1.5 times the usual, to end on a round time.
    """

    def __init__(self, averaging_s: float, clock: Clock) -> None:
        self._averaging_s, self._clock = averaging_s, clock
        self._start_s = clock.monotonic()
        self._plan(self._wall_offset_s())

    def close_due(self, monotonic_s: float) -> Span | None:
        """The current window, if it has ended by then. The next one starts where it ends."""
        if monotonic_s < self._end_s:
            return None
        offset_s = self._wall_offset_s()
        wall_s = self._end_s + offset_s
        jumped = abs(wall_s - self._boundary_s) > min(_JUMP_S, self._averaging_s / 4)
        end_time = datetime.fromtimestamp(round(wall_s if jumped else self._boundary_s, 3), UTC)
        span = Span(end_time, self._end_s - self._start_s, jumped, self._end_s)
        self._start_s = self._end_s
        self._plan(offset_s)
        return span

    def _plan(self, offset_s: float) -> None:
        self._boundary_s = (round((self._start_s + offset_s) / self._averaging_s) + 1) * self._averaging_s
        self._end_s = self._boundary_s - offset_s

    def _wall_offset_s(self) -> float:
        """The best of three, since the thread may be held up between reading the two clocks."""
        clock = self._clock
        tries = [(clock.monotonic(), clock.now().timestamp(), clock.monotonic()) for _ in range(3)]
        before_s, wall_s, _ = min(tries, key=lambda times: times[2] - times[0])
        return wall_s - before_s
