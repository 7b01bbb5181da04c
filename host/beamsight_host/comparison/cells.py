"""A column of visibility as meters and spreadsheets fill it."""

import re
from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError
from beamsight.formats.tables.numbers import reads_either_way
from beamsight.formats.tables.table import Column
from beamsight.formats.tables.units import METRES_PER_UNIT

_NO_READING = ("m", "err", "error", "fault")  # Airports' archives write M for missing.
_PAST_RANGE = "<≤>≥"
_THOUSANDS = re.compile(r"\d{1,2}[.,]\d{3}")


def lengths_m(column: Column, length_unit: str | None) -> Floats:
    if length_unit and column.unit in METRES_PER_UNIT and column.unit != length_unit:
        raise InputError(f"{column.path}: column {column.name!r} is in {column.unit}, not in {length_unit}")
    cells = ["" if cell.lower() in _NO_READING else cell.lstrip(f"{_PAST_RANGE}= ") for cell in column.cells]
    column = replace(column, cells=cells, unit=length_unit or column.unit)
    mark = column.table_decimal_mark or _plausible_decimal_mark(column)
    return replace(column, table_decimal_mark=mark).lengths_m(None, missing_ok=True)


def past_range(column: Column) -> Mask:
    """Cells such as `>10000` and `<10`, which give only a bound."""
    return np.array([cell.startswith(tuple(_PAST_RANGE)) for cell in column.cells])


def _plausible_decimal_mark(column: Column) -> str | None:
    """For `1,511`: no air is clear for 1511 km, and a meter that writes 850 m bare gives no millimetres."""
    ambiguous = [cell for cell in set(column.cells) if reads_either_way(cell)]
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
