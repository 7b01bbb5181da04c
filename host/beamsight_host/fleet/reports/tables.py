"""A report as two tables, for CSV and JSON."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import datetime

from beamsight.formats.results.csv_file import as_text_cell
from beamsight_host.fleet.reports.records import REPORT_FORMAT_VERSION, BoxMonth, FogEvent, Report

Cell = str | float | None
Table = tuple[Sequence[str], list[Sequence[Cell]]]
"""The columns' names, and the rows."""

_BOX = ("month", "unit", "name")
_HOURS = ("period_hours", "available_hours", "suspect_hours", "invalid_hours", "missing_hours")
_EVENT = ("start", "end", "hours", "lowest_m", "status", "before", "after")
_ABOUT = ("basis", "time_zone", "format_version")


def rounded_down(percent: float, digits: int) -> float:
    """So that 100% means no gap at all. The inner rounding takes up a sum's own error."""
    return float(math.floor(round(percent * 10**digits, 5)) / 10**digits)


def summary_table(report: Report) -> Table:
    below = [f"hours_below_{limit_m:g}_m" for limit_m in report.settings.limits_m]
    suspect = [f"suspect_{name}" for name in below]
    names = (*_BOX, "availability_percent", *below, "fog_events", *_HOURS, *suspect, *_ABOUT)
    return names, [
        (
            *(*_box(row), rounded_down(row.availability_percent, 3)),
            *(*_hours(row.hours_below), len(row.events)),
            *_hours(getattr(row, name) for name in _HOURS),
            *(*_hours(row.suspect_hours_below), *_about(report)),
        )
        for row in report.rows
    ]


def events_table(report: Report) -> Table:
    about = (report.settings.limits_m[0], *_about(report))
    rows: list[Sequence[Cell]] = [
        (*_box(row), *_event(event), *about) for row in report.rows for event in row.events
    ]
    return (*_BOX, *_EVENT, "limit_m", *_ABOUT), rows


def as_csv(table: Table) -> str:
    names, rows = table
    text = io.StringIO()
    safe = ([as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text).writerows([names, *safe])
    return text.getvalue()


def as_objects(table: Table) -> list[dict[str, Cell]]:
    return [dict(zip(table[0], row, strict=True)) for row in table[1]]


def _box(row: BoxMonth) -> tuple[Cell, ...]:
    return str(row.month), row.unit, row.name


def _event(event: FogEvent) -> tuple[Cell, ...]:
    status = "suspect" if event.suspect else "below_range" if event.too_dense else "ok"
    times = _time(event.start), _time(event.end)
    return *times, *_hours([event.hours]), event.lowest_m, status, event.before, event.after


def _about(report: Report) -> tuple[Cell, ...]:
    return report.settings.basis, str(report.settings.zone), REPORT_FORMAT_VERSION


def _hours(values: Iterable[float]) -> list[float]:
    return [round(value, 4) for value in values]


def _time(time: datetime) -> str:
    return time.isoformat(timespec="seconds").replace("+00:00", "Z")
