"""Reading stored measurements back: all of them, or thinned for a plot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, select, tuple_

from beamsight.errors import InputError
from beamsight.measurement import Measurement, format_time
from beamsight_host.fleet.database.rows import FIELDS, to_measurement, unpack_profile
from beamsight_host.fleet.database.schema import NEWEST_NUMBERS, measurements, units
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.database.windows import window_lengths_s

# About one for each pixel of a plot's width.
PLOT_SLOTS = 720

_PLOTTED = ("time", "sequence", "status", "flags", *NEWEST_NUMBERS)
_FETCH_ROWS = 2000


@dataclass(frozen=True)
class Selection:
    """Which measurements to read.

    A measurement's time ends its window, so `start` is left out and `end` is included.
    """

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


def read_measurements(database: Database, selection: Selection) -> Iterator[Measurement]:
    """The stored measurements by box, then by time, in constant memory."""
    with database.reading() as connection:
        unit_ids = (
            [selection.unit_id] if selection.unit_id else sorted(connection.scalars(select(units.c.unit)))
        )
    for unit_id in unit_ids:
        for row in _rows(database, FIELDS, replace(selection, unit_id=unit_id)):
            yield to_measurement(row._asdict())


def read_page(database: Database, selection: Selection, limit: int) -> tuple[list[Measurement], bool]:
    """A page of measurements, and whether more follow.

    The next starts after this one's last time, so no time is split.
    """
    page: list[Measurement] = []
    for row in read_measurements(database, selection):
        if len(page) >= limit and row.time != page[-1].time:
            return page, True
        page.append(row)
    return page, False


def plot_series(database: Database, unit_id: str, start: datetime, end: datetime) -> dict[str, Any]:
    """For each slot of time and each status, the real measurement with the lowest visibility.

    Thinning never averages, so a short fog or a suspect minute still shows in a month's plot.
    """
    slot_s = (end - start).total_seconds() / PLOT_SLOTS
    # The two rows before the period help to tell how long its first windows were.
    before = select(measurements.c.time, measurements.c.sequence).where(
        *Selection(unit_id, end=start).conditions()
    )
    with database.reading() as connection:
        earlier = connection.execute(before.order_by(measurements.c.time.desc()).limit(2)).all()[::-1]
    times_s, sequences = [row.time.timestamp() for row in earlier], [row.sequence for row in earlier]
    lowest: dict[tuple[int, str], tuple[int, Any]] = {}
    for row in _rows(database, (*_PLOTTED, "profile"), Selection(unit_id, start, end)):
        # Slots are fixed to the clock, so that a refresh keeps the same points.
        slot = (int((time_s := row.time.timestamp()) // slot_s), row.status)
        if slot not in lowest or _visibility_m(row) < _visibility_m(lowest[slot][1]):
            lowest[slot] = len(times_s), row
        times_s.append(time_s)
        sequences.append(row.sequence)
    shown_s = window_lengths_s(times_s, sequences)
    windows_s = [None] * len(times_s) if shown_s is None else shown_s.tolist()
    points = [_point(row) | {"window_s": windows_s[index]} for index, row in sorted(lowest.values())]
    period = {"start": format_time(start), "end": format_time(end), "slot_s": slot_s}
    stored = len(times_s) - len(earlier)
    return {"format_version": 1, "unit": unit_id, **period, "stored": stored, "points": points}


def _rows(database: Database, names: tuple[str, ...], selection: Selection) -> Iterator[Any]:
    """One box's, in short reads: a slow download must not hold a connection, or SQLite's log, open."""
    time, sequence, twin = measurements.c["time", "sequence", "twin"]
    page = select(*measurements.c[names], twin).order_by(time, sequence, twin).limit(_FETCH_ROWS)
    query = page.where(*selection.conditions())
    while True:
        with database.reading() as connection:
            rows = connection.execute(query).all()
        yield from rows
        if len(rows) < _FETCH_ROWS:
            return
        last = rows[-1]
        query = page.where(*replace(selection, start=None).conditions(), time >= last.time)
        query = query.where((time > last.time) | (tuple_(sequence, twin) > (last.sequence, last.twin)))


def _visibility_m(row: Any) -> float:
    return float(next((value for value in (row.mor_m, row.mor_upper_bound_m) if value is not None), "inf"))


def _point(row: Any) -> dict[str, Any]:
    profile = unpack_profile(row.profile).model_dump(exclude={"format_version"}) if row.profile else None
    values = {name: getattr(row, name) for name in _PLOTTED}
    return {**values, "time": format_time(row.time), "flags": row.flags.split(), "profile": profile}
