"""Reading stored measurements back: all of them, or thinned for a plot."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, select

from beamsight.errors import InputError
from beamsight.measurement import Measurement, format_time
from beamsight_host.fleet.rows import FIELDS, to_measurement, unpack_profile
from beamsight_host.fleet.schema import measurements
from beamsight_host.fleet.store import Database

# About one for each pixel of a plot's width.
PLOT_SLOTS = 720

_PLOTTED = ("time", "sequence", "status", "flags", "mor_m", "mor_uncertainty_m", "mor_upper_bound_m")
_KEY = (measurements.c.unit, measurements.c.time, measurements.c.sequence)
_FETCH_ROWS = 2000


@dataclass(frozen=True)
class Selection:
    """A measurement's time ends its window, so `start` is left out and `end` is included."""

    unit_id: str | None = None
    start: datetime | None = None
    end: datetime | None = None

    def __post_init__(self) -> None:
        if self.start and self.end and self.start >= self.end:
            raise InputError("the start must come before the end")

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        if self.unit_id is not None:
            yield measurements.c.unit == self.unit_id
        if self.start:
            yield measurements.c.time > self.start
        if self.end:
            yield measurements.c.time <= self.end


def parse_time(text: str | None) -> datetime | None:
    """ISO 8601; UTC unless it names another zone."""
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text.strip().upper())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{text[:40]!r} is not a time such as 2026-01-04 or 2026-01-04T06:00Z") from error


def read_measurements(
    database: Database, selection: Selection, limit: int | None = None
) -> Iterator[Measurement]:
    """By box, then by time, in constant memory."""
    query = select(*(measurements.c[name] for name in FIELDS)).where(*selection.conditions())
    with database.reading() as connection:
        rows = connection.execution_options(yield_per=_FETCH_ROWS).execute(query.order_by(*_KEY).limit(limit))
        for row in rows:
            yield to_measurement(row._asdict())


def plot_series(database: Database, unit_id: str, start: datetime, end: datetime) -> dict[str, Any]:
    """For each slot of time and each status, the real measurement with the lowest visibility.

    Thinning never averages, so a short fog or a suspect minute still shows in a month's plot.
    """
    slot_s = (end - start).total_seconds() / PLOT_SLOTS
    selection = Selection(unit_id, start, end)
    query = select(*(measurements.c[name] for name in (*_PLOTTED, "profile"))).where(*selection.conditions())
    lowest: dict[tuple[int, str], Any] = {}
    with database.reading() as connection:
        for row in connection.execution_options(yield_per=_FETCH_ROWS).execute(query.order_by(*_KEY)):
            # Slots are fixed to the clock, so that a refresh keeps the same points.
            slot = (int(row.time.timestamp() // slot_s), row.status)
            if slot not in lowest or _visibility_m(row) < _visibility_m(lowest[slot]):
                lowest[slot] = row
    points = [_point(row) for row in sorted(lowest.values(), key=lambda row: row.time)]
    period = {"start": format_time(start), "end": format_time(end), "slot_s": slot_s}
    return {"format_version": 1, "unit": unit_id, **period, "points": points}


def _visibility_m(row: Any) -> float:
    return float(next((value for value in (row.mor_m, row.mor_upper_bound_m) if value is not None), "inf"))


def _point(row: Any) -> dict[str, Any]:
    profile = unpack_profile(row.profile).model_dump(exclude={"format_version"}) if row.profile else None
    return {**row._asdict(), "time": format_time(row.time), "flags": row.flags.split(), "profile": profile}
