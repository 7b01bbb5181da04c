"""What a report is asked for, and what it holds. docs/operators/reports.md defines each figure."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Literal

from beamsight.errors import InputError
from beamsight.unit.box import AlarmBasis, AlarmsSection
from beamsight_host.fleet.reports.months import Month

REPORT_FORMAT_VERSION = 1
DEFAULT_LIMITS_M = AlarmsSection().limits_m
MAX_LIMITS = 6
MAX_LIMIT_M = 100_000

Edge = Literal["clear", "no_data", "continues"]
"""What lies beyond an end of a fog event: clearer air, no value, or more of it outside the period."""


@dataclass(frozen=True)
class ReportSettings:
    months: tuple[Month, ...] = ()
    """Empty for every month with measurements."""
    unit_ids: tuple[str, ...] = ()
    """Empty for every box."""
    zone: tzinfo = UTC
    limits_m: tuple[float, ...] = DEFAULT_LIMITS_M
    basis: AlarmBasis = "mean"

    def __post_init__(self) -> None:
        limits_m = tuple(sorted(set(self.limits_m), reverse=True))
        if not 1 <= len(limits_m) <= MAX_LIMITS or not all(0 < each <= MAX_LIMIT_M for each in limits_m):
            raise InputError(f"expected 1 to {MAX_LIMITS} limits, each above 0 and up to {MAX_LIMIT_M:,} m")
        object.__setattr__(self, "limits_m", limits_m)


@dataclass(frozen=True)
class FogEvent:
    start: datetime
    end: datetime
    hours: float
    """From start to end, lulls included."""
    lowest_m: float | None
    too_dense: bool
    """The lowest is an upper bound, if it is known at all."""
    suspect: bool
    """Only suspect values show it."""
    before: Edge
    after: Edge


@dataclass(frozen=True)
class BoxMonth:
    unit: str
    name: str | None
    month: Month
    period_hours: float
    available_hours: float
    suspect_hours: float
    invalid_hours: float
    hours_below: tuple[float, ...]
    suspect_hours_below: tuple[float, ...]
    events: tuple[FogEvent, ...]

    @property
    def availability_percent(self) -> float:
        return min(100 * self.available_hours / self.period_hours, 100.0)

    @property
    def missing_hours(self) -> float:
        return max(self.period_hours - self.available_hours - self.suspect_hours - self.invalid_hours, 0.0)


@dataclass(frozen=True)
class Report:
    settings: ReportSettings
    made: datetime
    rows: tuple[BoxMonth, ...]
    """By month, then by box."""
