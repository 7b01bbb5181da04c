"""A frame rate for sources that could give frames at once."""

from beamsight_edge.clock import Clock


class Pacer:
    def __init__(self, frame_rate_hz: float, clock: Clock) -> None:
        self._period_s, self._clock = 1 / frame_rate_hz, clock
        self._due_s = clock.monotonic()

    def wait(self) -> None:
        """Sleep until the next frame is due. A slow reader catches up by a few frames at most."""
        now_s = self._clock.monotonic()
        self._due_s = max(self._due_s + self._period_s, now_s - 3 * self._period_s)
        if self._due_s > now_s:
            self._clock.sleep(self._due_s - now_s)
