"""The messages of measuring and delivery."""

from enum import StrEnum
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from beamsight.formats.compact_profile import CompactProfile
from beamsight.formats.messages.base import WITHOUT_NUL, Count, Message, Text, UnitId
from beamsight.health import Health
from beamsight.measurement import Measurement
from beamsight.unit.site import Bearing, Latitude, Longitude

# Keeps an inventory or a receipt to a few kilobytes.
MAX_SPANS = 500
MAX_RUNS = 50

SpanList = Annotated[list[tuple[Count, Count]], Field(max_length=MAX_SPANS)]
Metres = Annotated[float, Field(ge=0)]
Word = Annotated[str, Field(max_length=64, pattern=r"^[^\s\x00]+$")]
Stretch = tuple[Annotated[str, Field(max_length=64, pattern=WITHOUT_NUL)], Count, Count]
"""A run's name, and its first and last number on this card. Rows of earlier releases have the name ""."""


class Kind(StrEnum):
    """The last level of a topic."""

    MEASUREMENT = "measurement"
    BACKLOG = "backlog"
    HEALTH = "health"
    STATUS = "status"
    INVENTORY = "inventory"
    RECEIPT = "receipt"


class MeasurementMessage(Message, Measurement):
    """A measurement under its usual names, bounded so that any database can store it."""

    format_version: Literal[1] = 1
    unit: UnitId
    sequence: Annotated[Count, Field(ge=1)] = Field()
    flags: Annotated[tuple[Word, ...], Field(max_length=64)] = ()
    mor_m: Metres | None = None
    mor_uncertainty_m: Metres | None = None
    mor_upper_bound_m: Metres | None = None
    mor_reported_m: Count | None = None
    visibility_class: Text | None = None
    frames: Count | None = None
    method: Text = ""
    calibration_id: Text | None = None
    fog_front_m: Metres | None = None
    alarm_level: Count | None = None
    series: Text = ""
    """Names a card's sequence numbers. A box with a new card starts again from 1, in a new series."""
    run: Word | None = None
    """Drawn at the start of the service that stored the row. With `sequence`, it is the row's identity."""
    profile: CompactProfile | None = None


class StatusMessage(Message):
    """Retained. The broker sends the offline one as the box's last will."""

    online: bool
    name: Text | None = None
    software_version: Text | None = None
    averaging_s: Annotated[float, Field(gt=0, le=86_400)] | None = None
    latitude_deg: Latitude | None = None
    longitude_deg: Longitude | None = None
    bearing_deg: Bearing | None = None


class HealthMessage(Message, Health):
    format_version: Literal[1] = 1
    warnings: Annotated[tuple[Text, ...], Field(max_length=64)] = ()
    software_version: Text = ""


class Inventory(Message):
    """The box has sent everything up to `newest`, but for what is `gone`, and asks what arrived."""

    series: Text
    number: Count
    newest: Count
    gone: SpanList = Field(default_factory=list)
    runs: Annotated[list[Stretch], Field(max_length=MAX_RUNS)] | None = None
    """The rows that it asks about. An earlier release gives none, and asks about the whole series."""

    @model_validator(mode="after")
    def _runs_follow_each_other(self) -> Self:
        expected = max(self.runs[0][1], 1) if self.runs else 1
        for _, first, last in self.runs or ():
            if not expected == first <= last <= self.newest:
                raise ValueError("the runs must follow each other, from 1 or later to `newest` or earlier")
            expected = last + 1
        return self


class Receipt(Message):
    """The answer to inventory `number`, given only after the database has committed."""

    series: Text
    number: Count
    confirmed: Count
    """Everything up to here is stored, or recorded as gone."""
    missing: SpanList = Field(default_factory=list)
    by_run: bool = False
    """Whether the inventory's runs were checked. If not, a number may be that of another copy of the card."""
