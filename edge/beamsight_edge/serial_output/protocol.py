"""What the meters' protocols have in common."""

from dataclasses import dataclass
from typing import Protocol

from beamsight.quality import Status
from beamsight.unit.box import SerialSection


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

    def whole_metres(self, max_m: int) -> list[int | None]:
        """The MOR and the 10-minute MOR, up to the meter's limit."""
        return [
            min(round(mor_m), max_m) if self.has_value and mor_m is not None else None
            for mor_m in (self.mor_m, self.mor_10min_m)
        ]


class Meter(Protocol):
    """A new protocol is a module here with such a class as `METER`, and its name in `SerialProtocolName`."""

    baud: int
    framing: str
    turnaround_s: float
    """From a poll to its reply, for the logger to turn an RS-485 line around."""

    def __init__(self, settings: SerialSection) -> None: ...

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        """The bytes to send. `poll` is the line that asked for it, if any."""

    def is_poll(self, line: bytes) -> bool:
        """Whether this line, without its ending, asks this sensor for its message."""
