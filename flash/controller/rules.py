"""When the laser may emit. No pins and no clock: time and inputs are handed in."""

from protocol import (
    INTERLOCK_OPEN,
    KEY_OFF,
    LATCHED,
    NOT_REQUESTED,
    SENSOR_FAULT,
    TOO_HOT,
    Request,
    elapsed_ms,
)

# With a loop period and a garbage collection on top, the laser is off within a second.
LEASE_MS = 950
# The box may set a lower limit, never a higher one.
MAX_LIMIT_C = 60
COOLING_C = 5
# Below the sensor's range: an open or shorted lead reads -50.
MIN_READING_C = -45
# Shorter is interference; longer is a jammed button or a shorted lead coming free.
MIN_PRESS_MS = 50
MAX_PRESS_MS = 10_000
# A year's running must not overflow a small integer.
DROPOUT_COUNTS = 10_000


class Rules:
    """The laser may emit while `blocks` is 0, which only `step` can make it."""

    def __init__(self, latched: bool) -> None:
        self.latched = latched
        self.blocks = NOT_REQUESTED
        self.dropouts = 0
        self._ticket: int | None = None
        self._asked_off = False
        self._limit_c = MAX_LIMIT_C
        self._hot = False
        self._button_was_down = True
        self._pressed_at: int | None = None

    def request(self, request: Request) -> None:
        self._ticket = request.ticket if request.laser == 1 else None
        self._asked_off = request.laser != 1
        self._limit_c = min(request.limit_c, MAX_LIMIT_C)

    def revoke(self) -> None:
        self._ticket = None

    def step(self, now: int, key_on: bool, interlock_closed: bool, button_down: bool, celsius: int) -> None:
        if self._was_reset(now, button_down, interlock_closed):
            self.latched = False
        if not interlock_closed:
            self.latched = True
        if self._ticket is not None and elapsed_ms(now, self._ticket) >= LEASE_MS:
            # Forgotten, or it would look fresh again when the ticks come round.
            self._ticket = None
        self._hot = celsius >= self._limit_c or (self._hot and celsius > self._limit_c - COOLING_C)
        blocks = (
            (0 if key_on else KEY_OFF)
            | (0 if interlock_closed else INTERLOCK_OPEN)
            | (LATCHED if self.latched else 0)
            | (TOO_HOT if self._hot else 0)
            | (SENSOR_FAULT if celsius < MIN_READING_C else 0)
            | (NOT_REQUESTED if self._ticket is None else 0)
        )
        if blocks and not self.blocks and not (blocks == NOT_REQUESTED and self._asked_off):
            self.dropouts = (self.dropouts + 1) % DROPOUT_COUNTS
        self.blocks = blocks

    def _was_reset(self, now: int, down: bool, interlock_closed: bool) -> bool:
        """True on the release of a deliberate press, made wholly with the interlock closed."""
        if down and not self._button_was_down:
            self._pressed_at = now
        self._button_was_down = down
        if self._pressed_at is None:
            return False
        held_ms = elapsed_ms(now, self._pressed_at)
        spoilt = held_ms > MAX_PRESS_MS or not interlock_closed
        if spoilt or not down:
            self._pressed_at = None
        return not spoilt and not down and held_ms >= MIN_PRESS_MS
