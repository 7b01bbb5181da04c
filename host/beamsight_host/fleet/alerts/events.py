"""An event, and the notice of a change in it."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel

MAX_LEVEL = 3
# Stands for the box in an event of the server's own.
NO_UNIT = ""


class Kind(StrEnum):
    """Most urgent first."""

    FOG = "fog"
    FRONT = "front"
    SERVER = "server"
    LASER = "laser"
    OFFLINE = "offline"
    STALE = "stale"
    VISIT = "visit"


# These follow from the measurements, so late rows can show them too.
WEATHER = (Kind.FOG, Kind.FRONT)


class Change(StrEnum):
    RAISED = "raised"
    WORSE = "worse"
    EASED = "eased"
    CLEARED = "cleared"


@dataclass
class Event:
    unit: str
    kind: Kind
    start_unix_s: float
    end_unix_s: float | None = None
    level: int = 1
    """The present level, or the last before the end. Only fog has more than one."""
    peak_level: int = 1
    absent_since: list[float | None] = field(default_factory=list)
    """For each level up to the present one: when its hold-off began, if it has."""
    lowest_m: float | None = None
    """The lowest MOR, or the front's nearest range."""
    detail: str = ""
    """The measurement with the lowest value, or the reasons, in words."""
    raises: int = 1
    """How often it has asked to be acknowledged: at its start, and on getting worse. 0 if found late."""
    has_late_rows: bool = False
    id: int = 0
    """0 until it is stored."""

    @property
    def summary(self) -> str:
        """`detail`, worded so that the lowest value can't pass for the present one."""
        return f"at its worst {self.detail}" if self.kind in WEATHER else self.detail


class Notice(BaseModel):
    """One change of one event, as it waits for a receiver."""

    format_version: Literal[1] = 1
    event: int
    unit: str
    kind: Kind
    change: Change
    time_unix_s: float
    start_unix_s: float
    level: int
    concerns_level: int
    """The highest level that the change bears on, for receivers that want only the higher ones."""
    text: str


@dataclass(frozen=True)
class Step:
    """A change that people are to hear of."""

    event: Event
    change: Change
    time_unix_s: float
    level: int
    concerns_level: int
    text: str

    @classmethod
    def of(cls, event: Event, change: Change, time_unix_s: float, text: str, was_level: int = 0) -> "Step":
        return cls(event, change, time_unix_s, event.level, max(event.level, was_level), text)

    def notice(self) -> Notice:
        """Only once the event is stored, and has its number."""
        event, own = self.event, {name: value for name, value in vars(self).items() if name != "event"}
        return Notice(
            event=event.id, unit=event.unit, kind=event.kind, start_unix_s=event.start_unix_s, **own
        )
