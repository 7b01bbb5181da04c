"""The camera's frame cycle: switch the laser for the coming frame, let it settle, then pulse the trigger."""

from protocol import TICKS_PERIOD, elapsed_ms, is_dark

SETTLE_MS = 10
MIN_PERIOD_MS = 50
MAX_PERIOD_MS = 60_000
# Frame numbers wrap at a multiple of `dark_every`, so that the pattern runs on.
CYCLES = 10_000
MAX_DARK_EVERY = 100


class Trigger:
    def __init__(self) -> None:
        self.frame = 0
        self.dark = False
        self.pulse = False
        self._period_ms = 0
        self._dark_every = 0
        self._began_at: int | None = None
        self._switched_at = 0
        self._pulse_due = False

    def configure(self, period_ms: int, dark_every: int) -> None:
        """A period of 0 stops the trigger."""
        self._period_ms = period_ms and max(MIN_PERIOD_MS, min(period_ms, MAX_PERIOD_MS))
        self._dark_every = min(dark_every, MAX_DARK_EVERY)

    def age_ms(self, now: int) -> int:
        """Since the present frame's cycle began, or -1 while stopped."""
        return -1 if self._began_at is None else elapsed_ms(now, self._began_at)

    def step(self, now: int) -> None:
        age_ms = self.age_ms(now)
        self.pulse = False
        if not self._period_ms:
            self._began_at = None
            self.dark = False
        elif age_ms < 0 or age_ms >= self._period_ms:
            # Keep to the beat through the loop's jitter, but don't catch up on frames missed.
            late_ms = age_ms - self._period_ms
            self._began_at = (now - late_ms) & (TICKS_PERIOD - 1) if 0 <= late_ms <= SETTLE_MS else now
            self.frame = (self.frame + 1) % (CYCLES * max(self._dark_every, 1))
            self.dark = is_dark(self.frame, self._dark_every)
            self._switched_at = now
            self._pulse_due = True
        elif self._pulse_due and elapsed_ms(now, self._switched_at) >= SETTLE_MS:
            self.pulse = True
            self._pulse_due = False
