"""Readings from a table: a logger's or a spreadsheet's CSV, Campbell TOA5, or our own results."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError
from beamsight.formats.tables.table import AmbiguityError, Column, Table
from beamsight.formats.tables.times import Times, read_times
from beamsight.formats.tables.units import METRES_PER_UNIT, known_unit, name_key
from beamsight.formats.tables.zones import zone_beside_times
from beamsight.formats.times.spellings import is_date
from beamsight.quality import Status
from beamsight_host.comparison.cells import lengths_m, past_range
from beamsight_host.comparison.names import visibility_name
from beamsight_host.comparison.series import Hints, Series

_MAX_TIME_CHARACTERS = 80
_NO_VALUE_STATUS = (Status.INVALID, "error", "fault", "fail", "failed", "bad")
_SUSPECT_STATUS = (Status.SUSPECT, "warning", "warn")
_STATION_NAMES = ("station", "station_id", "stations_id", "site", "site_id", "sensor_id", "device_id")
_TIME_NAME = re.compile(r"time|date|zeit|datum|^(utc|ts|valid|day|epoch)$|时间|日期")
_MOMENT = re.compile(r"\d.*\d[-/. ]\w+.*\d:\d\d|\d{8}T\d{4}")
_DAY_NUMBER = re.compile(r"\d{8}|\d{5}")  # 20260131, or a spreadsheet's count of days
_CLOCK = re.compile(r"\d{1,2}:\d\d[^/]*")


def series_from_table(table: Table, hints: Hints) -> Series:
    table = _one_box(_whole_rows(table), hints.box)
    times = _times(table, hints)
    column = _visibility_column(table, hints)
    mor_m = lengths_m(_with_row_units(column, table), hints.length_unit)
    extinction = _exactly(table, "extinction_per_km")
    wavelength = _exactly(table, "wavelength_nm")
    mor_m[_has_status(table, _NO_VALUE_STATUS)] = np.nan
    return Series(
        table.path,
        column.name,
        times.seconds,
        mor_m,
        suspect=_has_status(table, _SUSPECT_STATUS),
        at_ceiling=past_range(column),
        extinction_per_km=extinction.numbers(missing_ok=True) if extinction else None,
        wavelength_nm=only_value(wavelength.numbers(missing_ok=True)) if wavelength else None,
        notices=table.notices + times.notices,
    )


def only_value(values: Floats) -> float | None:
    distinct = np.unique(values[np.isfinite(values)])
    return float(distinct[0]) if len(distinct) == 1 else None


def _exactly(table: Table, name: str) -> Column | None:
    return next((column for column in table.columns if column.name.lower() == name), None)


def _visibility_column(table: Table, hints: Hints) -> Column:
    candidates = [column for column in table.columns if not _holds_time(column)]
    if not table.has_header and len(candidates) == 1:
        return candidates[0]
    names = [column.name for column in candidates]
    return candidates[names.index(visibility_name(names, hints.column, table.path))]


def _with_row_units(column: Column, table: Table) -> Column:
    """A column of units beside the values, where the heading has none."""
    beside = _exactly(table, "unit") or _exactly(table, "units")
    units = {known_unit(cell) for cell in set(beside.cells) if cell} if beside else set()
    if column.unit or len(units) != 1 or not units <= METRES_PER_UNIT.keys():
        return column
    return replace(column, unit=units.pop())


def _has_status(table: Table, words: tuple[str, ...]) -> Mask:
    column = _exactly(table, "status")
    return np.array([cell.lower() in words for cell in column.cells] if column else [False] * len(table))


def _first_cell(column: Column) -> str:
    return next(filter(None, column.cells), "")[:_MAX_TIME_CHARACTERS]


def _holds_time(column: Column) -> bool:
    cell = _first_cell(column)
    return bool(_MOMENT.match(cell) or _CLOCK.fullmatch(cell) or is_date(cell.lower()))


def _times(table: Table, hints: Hints) -> Times:
    """Columns are told by their cells, since `time` may name a clock time or a whole time stamp."""
    ranked = sorted(
        table.columns, key=lambda c: ("utc" not in c.name.lower(), "end" not in c.key, c.key != "time")
    )
    moments = [column for column in ranked if _MOMENT.match(_first_cell(column))]
    clocks = [column for column in ranked if _CLOCK.fullmatch(_first_cell(column))]
    named = [column for column in ranked if _TIME_NAME.search(column.key)]
    days = [column for column in ranked if is_date(_first_cell(column).lower())]
    days += [c for c in (named if table.has_header else ranked[:1]) if _DAY_NUMBER.fullmatch(_first_cell(c))]
    zone = hints.zone or zone_beside_times(table)
    if days and clocks and not moments:
        return read_times(days[0], clocks[0], zone, hints.date_order)
    column = next(iter(moments), None) or _from_parts(table) or next(iter(named), None)
    if column is None:
        raise InputError(f"{table.path}: expected a column named 'time'; {table.describe_columns()}")
    return read_times(column, None, zone, hints.date_order)


def _from_parts(table: Table) -> Column | None:
    """Year, month, day, hour and minute in columns of their own."""
    names = (("year", "yyyy"), ("month",), ("day",), ("hour", "hh"), ("minute", "min"))
    parts = [column for aliases in names if (column := table.find(*aliases))]
    if len(parts) < len(names):
        return None
    second = table.find("second", "sec")
    seconds = second.cells if second else ["0"] * len(table)
    rows = zip(*(part.cells for part in parts), seconds, strict=True)
    return replace(parts[0], cells=["{}-{}-{} {}:{:0>2}:{:0>2}".format(*row) for row in rows])


def chosen_box(boxes: set[str], wanted: str | None, path: Path) -> str | None:
    """The one box or station to compare, as several must not be averaged together.

    None: all rows are one's.
    """
    names = sorted(boxes - {""})
    if wanted in names or (len(names) < 2 and wanted is None):
        return wanted
    listed = ", ".join(repr(name[:40]) for name in names[:10])
    raise AmbiguityError(f"{path}: holds the results of {listed}", "box", names)


def _one_box(table: Table, wanted: str | None) -> Table:
    column = _exactly(table, "unit")
    if column is None or known_unit(_first_cell(column)):
        column = next((one for one in table.columns if name_key(one.name) in _STATION_NAMES), None)
    if column is None:
        return table
    box = chosen_box(set(column.cells), wanted, table.path)
    return _keep_rows(table, [row for row, cell in enumerate(column.cells) if cell == box]) if box else table


def _whole_rows(table: Table) -> Table:
    if not table.ends_mid_row or len(table) < 2:
        return table
    notice = f"{table.path}, line {table.lines[-1]}: left out the last row, which is cut short"
    return replace(_keep_rows(table, list(range(len(table) - 1))), notices=(*table.notices, notice))


def _keep_rows(table: Table, rows: list[int]) -> Table:
    lines = [table.lines[row] for row in rows]
    columns = (replace(c, cells=[c.cells[row] for row in rows], lines=lines) for c in table.columns)
    return replace(table, columns=tuple(columns), lines=lines)
