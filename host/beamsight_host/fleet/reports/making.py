"""Making a report from the stored measurements alone, so that any history will do."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, select

from beamsight.errors import InputError
from beamsight.unit.processing import ProcessingSection
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.database.windows import MAX_WINDOW_S
from beamsight_host.fleet.reports.figures import HOUR_S, fog_events, hours_within
from beamsight_host.fleet.reports.months import Month
from beamsight_host.fleet.reports.reading import edge_time_s, read_rows
from beamsight_host.fleet.reports.records import BoxMonth, Report, ReportSettings
from beamsight_host.fleet.reports.windows import Quality, Windows, to_windows

# Enough rows beyond a month's ends to show the length of the windows there, and whether a fog goes on.
_MARGIN_S = 4 * MAX_WINDOW_S
# A longer silence of the whole fleet is a box that started with its clock in the past.
_MAX_EMPTY_MONTHS = 12
# About 40 MB of the table, which either database's cache holds. A month of them is 60 MB here.
_ROWS_A_DAY = 60_000
_USUAL_AVERAGING_S = ProcessingSection().averaging_s


def make_report(
    database: Database, settings: ReportSettings, now: datetime | None = None, max_boxes: int | None = None
) -> Report:
    now = now or datetime.now(UTC)
    with database.reading() as connection:
        listed = connection.execute(select(*units.c["unit", "name", "averaging_s", "retired"]))
        known = {box.unit: box for box in listed}
    if unknown := set(settings.unit_ids) - set(known):
        raise InputError(f"no box with the id {min(unknown)!r} has reported")
    boxes = [known[unit_id] for unit_id in sorted(set(settings.unit_ids or known))]
    if max_boxes and len(boxes) > max_boxes:
        raise InputError(f"above {max_boxes} boxes, choose one, or use `beamsight fleet report`")
    months = sorted(set(settings.months)) or _months(database, boxes, settings.zone, now.timestamp())
    rows = (
        row
        for month in months
        for group in _groups(boxes)
        for row in _month(database, group, month, settings, now.timestamp())
    )
    return Report(settings, now.astimezone(settings.zone), tuple(rows))


def _groups(boxes: Sequence[Any]) -> Iterator[list[Any]]:
    """As many boxes as are read together."""
    group, rows_a_day = [], 0.0
    for box in boxes:
        group.append(box)
        rows_a_day += 24 * HOUR_S / (box.averaging_s or _USUAL_AVERAGING_S)
        if rows_a_day >= _ROWS_A_DAY or box is boxes[-1]:
            yield group
            group, rows_a_day = [], 0.0


def _month(
    database: Database, boxes: Sequence[Any], month: Month, settings: ReportSettings, now_s: float
) -> Iterator[BoxMonth]:
    """Leaves out the time before a box began, and after it was retired."""
    first_s, last_s = month.span_s(settings.zone)
    from_s, to_s = first_s - _MARGIN_S, min(last_s + _MARGIN_S, now_s)
    stored = read_rows(database, [box.unit for box in boxes], settings.basis, from_s, to_s)
    for box, rows in zip(boxes, stored, strict=True):
        windows = to_windows(rows, box.averaging_s or _USUAL_AVERAGING_S)
        start_s, end_s = first_s, min(last_s, now_s)
        with database.reading() as connection:
            if edge_time_s(connection, box.unit, 0, from_s) is None:
                start_s = max(start_s, float(windows.start_s.min(initial=end_s)))
            if box.retired:
                end_s = min(end_s, edge_time_s(connection, box.unit, 0, now_s, last=True) or 0)
        if start_s < end_s:
            yield _box_month(box, month, windows, start_s, end_s, settings)


def _box_month(
    box: Any, month: Month, windows: Windows, start_s: float, end_s: float, settings: ReportSettings
) -> BoxMonth:
    hours = hours_within(windows, start_s, end_s)
    trusted, suspect = windows.quality <= Quality.OK, windows.quality == Quality.SUSPECT
    below = [windows.value_m < limit_m for limit_m in settings.limits_m]
    return BoxMonth(
        unit=box.unit,
        name=box.name,
        month=month,
        period_hours=(end_s - start_s) / HOUR_S,
        available_hours=float(hours[trusted].sum()),
        suspect_hours=float(hours[suspect].sum()),
        invalid_hours=float(hours[~trusted & ~suspect].sum()),
        hours_below=tuple(float(hours[trusted & each].sum()) for each in below),
        suspect_hours_below=tuple(float(hours[suspect & each].sum()) for each in below),
        events=tuple(fog_events(windows, settings.limits_m[0], start_s, end_s, settings.zone)),
    )


def _months(database: Database, boxes: Sequence[Any], zone: tzinfo, now_s: float) -> list[Month]:
    """Those with measurements, and the empty ones between them."""
    with database.reading() as connection:
        found = sorted({month for box in boxes for month in _measured_in(connection, box.unit, zone, now_s)})
    for earlier, later in pairwise(found[:]):
        if later <= earlier.later(_MAX_EMPTY_MONTHS + 1):
            found += [
                month for step in range(_MAX_EMPTY_MONTHS) if (month := earlier.later(step + 1)) < later
            ]
    return sorted(found)


def _measured_in(connection: Connection, unit_id: str, zone: tzinfo, now_s: float) -> Iterator[Month]:
    after_s = 0.0
    while (time_s := edge_time_s(connection, unit_id, after_s, now_s)) is not None:
        # A window that ends at midnight lies before it.
        yield (month := Month.at(time_s - 0.001, zone))
        after_s = max(month.span_s(zone)[1], time_s)
