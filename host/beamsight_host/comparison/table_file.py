"""Readings from a table: a logger's or a spreadsheet's CSV, Campbell TOA5, or our own results."""

from array import array
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.formats.tables.packed import PackedCells
from beamsight.formats.tables.table import AmbiguityError, Column, Table
from beamsight.formats.tables.units import METRES_PER_UNIT, known_unit, name_key
from beamsight.quality import Status
from beamsight_host.comparison.cells import read_cells
from beamsight_host.comparison.names import visibility_name
from beamsight_host.comparison.series import Hints, Series
from beamsight_host.comparison.time_columns import FMI_STATION_NAMES, first_cell, holds_time, table_times

_NO_VALUE_STATUS = (Status.INVALID, "error", "fault", "fail", "failed", "bad")
_SUSPECT_STATUS = (Status.SUSPECT, "warning", "warn")
_STATION_NAMES = (
    "station",
    "station_id",
    "stations_id",
    "site",
    "site_id",
    "sensor_id",
    "device_id",
    *FMI_STATION_NAMES,
)


def series_from_table(table: Table, hints: Hints) -> Series:
    table = _one_box(_whole_rows(table), hints.box)
    times = table_times(table, hints)
    column = _visibility_column(table, hints)
    readings = read_cells(_with_row_units(column, table), hints.length_unit)
    extinction = _exactly(table, "extinction_per_km")
    wavelength = _exactly(table, "wavelength_nm")
    return Series(
        table.path,
        column.name,
        times.seconds,
        np.where(_has_status(table, _NO_VALUE_STATUS), np.nan, readings.mor_m),
        suspect=readings.suspect | _has_status(table, _SUSPECT_STATUS),
        at_ceiling=readings.past_range,
        extinction_per_km=extinction.numbers(missing_ok=True) if extinction else None,
        wavelength_nm=only_value(wavelength.numbers(missing_ok=True)) if wavelength else None,
        notices=table.notices + times.notices,
        is_from_extinction=readings.is_from_extinction,
    )


def only_value(values: Floats) -> float | None:
    distinct = np.unique(values[np.isfinite(values)])
    return float(distinct[0]) if len(distinct) == 1 else None


def _exactly(table: Table, name: str) -> Column | None:
    return next((column for column in table.columns if column.name.lower() == name), None)


def _visibility_column(table: Table, hints: Hints) -> Column:
    candidates = [column for column in table.columns if not holds_time(column)]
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
    if column is None:
        return np.zeros(len(table), bool)
    return np.fromiter(map(frozenset(words).__contains__, map(str.lower, column.cells)), bool, len(table))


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
    if column is None or known_unit(first_cell(column)):
        column = next((one for one in table.columns if name_key(one.name) in _STATION_NAMES), None)
    if column is None:
        return table
    box = chosen_box(set(column.cells), wanted, table.path)
    return _keep_rows(table, [cell == box for cell in column.cells]) if box else table


def _whole_rows(table: Table) -> Table:
    if not table.ends_mid_row or len(table) < 2:
        return table
    notice = f"{table.path}, line {table.lines[-1]}: left out the last row, which is cut short"
    return replace(_keep_rows(table, [True] * (len(table) - 1)), notices=(*table.notices, notice))


def _keep_rows(table: Table, kept: list[bool]) -> Table:
    lines = array("q", compress(table.lines, kept))
    columns = (replace(c, cells=PackedCells(compress(c.cells, kept)), lines=lines) for c in table.columns)
    return replace(table, columns=tuple(columns), lines=lines)
