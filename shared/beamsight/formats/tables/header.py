"""Telling a table's titles, column names and units from its data."""

import re
from dataclasses import dataclass

from beamsight.formats.tables.numbers import is_missing, split_number
from beamsight.formats.tables.rows import SAMPLE_ROWS, Row, commonest, filled_width
from beamsight.formats.tables.units import known_unit
from beamsight.formats.text import plain

# The look-ahead spares a heading with an offset, such as `Time (UTC+01:00)`.
_TIME_LIKE = re.compile(r"\d+[-/.:年]\d+[-/.月:]?\d*\b|\d{8}T\d|(?!\D+[+-] ?\d\d?:\d\d\D*$).*\d:\d\d")
_UNIT_LIKE = re.compile(r"[(\[].*[)\]]|(yy|dd|mm|hh)[-ymdhst/.: ]*|a\.?u\.?|units?|-+", re.I)


@dataclass(frozen=True)
class Header:
    names: list[str] | None
    units: list[str]
    first_data_row: int
    line: int = 0


def is_value(cell: str) -> bool:
    return split_number(cell) is not None or _TIME_LIKE.match(plain(cell)) is not None


def find_header(rows: list[Row]) -> Header:
    """The fullest row of words above the data names the columns; a row of units may follow it."""
    if rows[0].cells[0] in ("TOA5", "TOACI1"):
        return _campbell_header(rows)
    first = _first_data_row(rows[: 5 * SAMPLE_ROWS])
    above = [index for index in range(first) if index == 0 or not _is_units(rows[index].cells)]
    if not above:
        return Header(None, [], 0)
    data = rows[first].cells if first < len(rows) else []
    width = sum(map(bool, data))
    # A row with values in it is a header only as a last resort, as in `range,355,532`.
    index = max(above, key=lambda index: (*_header_rank(rows[index].cells, data), index))
    names = rows[index].cells
    if is_value(names[0]) and not all(map(is_value, filter(None, names))):
        return Header(None, [], index)
    if width > 1 and filled_width(names) == 1:
        return Header(None, [], first)
    below = index + 1
    if below < len(rows) and _is_units(rows[below].cells):
        return Header(names, rows[below].cells, below + 1, rows[index].line)
    return Header(names, [], below, rows[index].line)


def _campbell_header(rows: list[Row]) -> Header:
    """TOA5 has rows of station, names, units and processing; TOACI1 only the first two."""
    count = 4 if rows[0].cells[0] == "TOA5" else 2
    if len(rows) < count:
        return Header(None, [], len(rows))
    # A processing row of empty cells has already been dropped.
    if count == 4 and is_value(rows[3].cells[0]):
        count = 3
    return Header(rows[1].cells, rows[2].cells if count > 2 else [], count, rows[1].line)


def _first_data_row(rows: list[Row]) -> int:
    """The first row that has values, or marks for missing ones, wherever most rows have values."""
    kinds = [[is_value(cell) for cell in row.cells] for row in rows]
    body = [kind for kind in kinds if any(kind)][-SAMPLE_ROWS:]
    if not body:
        return min(1, len(rows))
    width = commonest(len(kind) for kind in body)
    body = [kind for kind in body if len(kind) == width]
    valued = [index for index in range(width) if 2 * sum(kind[index] for kind in body) >= len(body)]
    for number, (row, kind) in enumerate(zip(rows, kinds, strict=True)):
        present = [index for index in valued if index < len(kind)]
        if (
            2 * len(present) > len(valued)
            and any(kind[index] for index in present)
            and all(kind[index] or is_missing(row.cells[index]) for index in present)
        ):
            return number
    return next(number for number, kind in enumerate(kinds) if any(kind))


def _header_rank(cells: list[str], data: list[str]) -> tuple[bool, bool, int]:
    """Names for most of the data's cells; then words only; then the fewest cells without a name."""
    named = sum(bool(name and cell) for name, cell in zip(cells, data, strict=False))
    return 2 * named > sum(map(bool, data)), not any(map(is_value, cells)), named


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if known_unit(cell) or _UNIT_LIKE.fullmatch(cell)]
    # These are columns' names as often as units.
    has_plain_unit = any(not cell.lower().startswith(("pixel", "counts", "utc")) for cell in units)
    return has_plain_unit and 2 * len(units) >= len(filled) and not any(map(is_value, filled))
