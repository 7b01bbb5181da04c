"""A column of visibility as meters and spreadsheets fill it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError
from beamsight.formats.tables.numbers import reads_either_way
from beamsight.formats.tables.packed import PackedCells, batches
from beamsight.formats.tables.table import AmbiguityError, Column
from beamsight.formats.tables.units import METRES_PER_UNIT
from beamsight.visibility.models import CONTRAST_5_PERCENT
from beamsight_host.comparison.names import is_extinction, length_unit_of

_NO_READING = ("m", "err", "error", "fault")  # Airports' archives write M for missing.
_PAST_RANGE = "<≤>≥"
_THOUSANDS = re.compile(r"\d{1,2}[.,]\d{3}")
_BARE = re.compile(r"[\d.]*")
# NOAA's Integrated Surface Database, positions 79 to 87: metres and their quality, variability and its own.
_ISD = re.compile(r"(\d{6}),(\w),\w,\w")
_ISD_SUSPECT, _ISD_ERRONEOUS, _ISD_MISSING, _ISD_CEILING = "26", "37", "999999", "160000"
# NOAA's Local Climatological Data: V for variable, s for suspect.
_LCD = re.compile(r"([\d.,]*\d) ?([vs]{1,2})", re.I)


@dataclass(frozen=True)
class Readings:
    mor_m: Floats
    suspect: Mask
    past_range: Mask
    """Cells such as `>10000` and `<10`, which give only a bound."""
    is_from_extinction: bool


def read_cells(column: Column, length_unit: str | None) -> Readings:
    numbers, marks = PackedCells(), [np.empty((0, 2), bool)]
    for batch in batches(column.cells):
        if _BARE.fullmatch("".join(batch)):
            numbers.extend(batch)
            marks.append(np.zeros((len(batch), 2), bool))
        else:
            parts = list(map(_split_cell, batch))
            numbers.extend([part[0] for part in parts])
            marks.append(np.array([part[1:] for part in parts]))
    is_isd = _ISD.fullmatch(next(filter(None, column.cells), ""))
    unit = "m" if is_isd else length_unit_of(column.name, column.unit)
    if length_unit and unit in METRES_PER_UNIT and unit != length_unit:
        raise InputError(
            f"{column.path}: column {column.name!r} is in {column.unit or unit}, not in {length_unit}"
        )
    inverse = is_extinction(column.name, column.unit)
    column = replace(column, cells=numbers, unit=length_unit or unit)
    column = replace(column, table_decimal_mark=column.table_decimal_mark or _plausible_decimal_mark(column))
    mor_m = _from_extinction(column) if inverse else column.lengths_m(None, missing_ok=True)
    suspect, past_range = np.concatenate(marks).T
    return Readings(mor_m, suspect, past_range, inverse)


def mor_from_extinction_m(extinction: Floats, metres_per_unit: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return CONTRAST_5_PERCENT * metres_per_unit / extinction


def _from_extinction(column: Column) -> Floats:
    if column.unit not in METRES_PER_UNIT:
        raise AmbiguityError(
            f"{column.path}: {column.name!r} is an extinction, per one of {', '.join(METRES_PER_UNIT)}",
            "unit",
            list(METRES_PER_UNIT),
        )
    return mor_from_extinction_m(column.numbers(missing_ok=True), METRES_PER_UNIT[column.unit])


def _split_cell(cell: str) -> tuple[str, bool, bool]:
    """The number, whether it is suspect, and whether it is only a bound."""
    if isd := _ISD.fullmatch(cell):
        metres, quality = isd.groups()
        number = "" if metres == _ISD_MISSING or quality in _ISD_ERRONEOUS else metres
        return number, quality in _ISD_SUSPECT, metres == _ISD_CEILING
    number, is_bound = cell.lstrip(f"{_PAST_RANGE}= "), cell.startswith(tuple(_PAST_RANGE))
    if lcd := _LCD.fullmatch(number):
        return lcd[1], "s" in lcd[2].lower(), is_bound
    return "" if cell.lower() in _NO_READING else number, False, is_bound


def _plausible_decimal_mark(column: Column) -> str | None:
    """For `1,511`: no air is clear for 1511 km, and a meter that writes 850 m bare gives no millimetres."""
    ambiguous = set(filter(reads_either_way, column.cells))
    marks = {cell[-4] for cell in ambiguous}
    if len(marks) != 1:
        return None
    mark = marks.pop()
    if column.unit in ("km", "mi"):
        return mark
    grouped = all(map(_THOUSANDS.fullmatch, ambiguous)) and any(map(str.isdigit, column.cells))
    if column.unit in ("m", "ft") and grouped and (mark == "," or column.separator == ";"):
        return "." if mark == "," else ","
    return None
