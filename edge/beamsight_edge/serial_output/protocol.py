"""What the meters' protocols have in common."""

from dataclasses import dataclass
from typing import Protocol

from beamsight.quality import Status

NO_VALUE = "/////"
_MAX_MOR_M = 99_999


@dataclass(frozen=True)
class Reading:
    """What a message reports.

    The default is what goes out before the first measurement, and when the last one is stale.
    """

    status: Status = Status.INVALID
    mor_m: float | None = None
    mor_10min_m: float | None = None
    alarm_level: int = 0
    dirty_window: bool = False

    @property
    def has_value(self) -> bool:
        return self.status is not Status.INVALID and self.mor_m is not None

    def as_text(self, mor_m: float | None) -> str:
        """Whole metres, in five characters at most."""
        return str(min(round(mor_m), _MAX_MOR_M)) if self.has_value and mor_m is not None else NO_VALUE


class Meter(Protocol):
    """A new protocol is a module here with such a class as `METER`, and its name in `SerialProtocolName`."""

    baud: int
    framing: str

    def __init__(self, sensor_id: str | None) -> None:
        """None means the meter's factory setting."""

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        """The bytes to send. `poll` is the line that asked for it, if any."""

    def is_poll(self, line: bytes) -> bool:
        """Whether this line, without its ending, asks this sensor for its message."""
