"""Time as the service sees it, so that a rig or a test can supply its own."""

import ctypes
import sys
import time
from datetime import UTC, datetime, timedelta
from typing import Protocol

# adjtimex(2) returns this state while no time service is steering the clock.
_TIME_ERROR = 5
_TIMEX_BYTES = 512


class Clock(Protocol):
    def monotonic(self) -> float:
        """Seconds that never jump. Windows and timeouts run on these."""

    def now(self) -> datetime:
        """The wall clock, in UTC. It may jump."""

    def synchronised(self) -> bool: ...

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def monotonic(self) -> float:
        return time.monotonic()

    def now(self) -> datetime:
        return datetime.now(UTC)

    def synchronised(self) -> bool:
        """Asks the kernel, so that chrony, ntpd and systemd-timesyncd all count."""
        if sys.platform != "linux":
            return False
        # All zeros is a request that changes nothing.
        state: int = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES))
        return 0 <= state < _TIME_ERROR

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Accelerated time, which passes only when someone sleeps: as a rule the camera, between frames."""

    def __init__(self, start: datetime = datetime(2026, 1, 1, tzinfo=UTC)) -> None:
        self.is_synchronised = True
        self._start, self._elapsed_s = start, 0.0

    def monotonic(self) -> float:
        return self._elapsed_s

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self._elapsed_s)

    def synchronised(self) -> bool:
        return self.is_synchronised

    def sleep(self, seconds: float) -> None:
        self._elapsed_s += max(seconds, 0.0)

    def jump(self, seconds: float) -> None:
        """Step the wall clock alone, as a time service does."""
        self._start += timedelta(seconds=seconds)
