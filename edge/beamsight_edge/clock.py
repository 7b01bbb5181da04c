"""Time as the service sees it, so that a rig or a test can supply its own."""

import ctypes
import sys
import time
from datetime import UTC, datetime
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
