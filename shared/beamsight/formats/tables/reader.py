"""The one reader of users' tables."""

import re
from itertools import zip_longest
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.tables.header import Header, find_header, is_value
from beamsight.formats.tables.numbers import decimal_marks, split_number
from beamsight.formats.tables.rows import (
    SAMPLE_ROWS,
    SPACES,
    Row,
    commonest,
    filled_width,
    find_separator,
    is_comment,
    split_line,
    split_rows,
)
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.units import known_unit, split_name, unit_name
from beamsight.formats.text import MEGABYTE, read_text

TABLE_LIMIT_BYTES = 50 * MEGABYTE

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min(imum)?|max(imum)?|count):?", re.I)
_CLOCK_PART = re.compile(r"\d{1,2}:\d\d\S*|[AP]M|UTC|GMT", re.I)
_WORKBOOK_STARTS = ("PK\x03\x04", "ÐÏ\x11à")


def read_table(path: Path, limit_bytes: int = TABLE_LIMIT_BYTES) -> Table:
    return parse_table(read_text(path, limit_bytes), path)


def parse_table(text: str, path: Path) -> Table:
    """Split a text into named columns of stripped cells; `path` names it in messages."""
    if text.startswith(_WORKBOOK_STARTS):
        raise InputError(f"{path}: is a workbook or an archive, expected text; save the sheet as CSV")
    lines = text.split("\n")
    separator = find_separator(lines)
    rows = split_rows(lines, separator, path)
    header = find_header(rows) if rows else Header(None, [], 0)
    body, notices = _data_rows(rows, header, path)
    if header.names is None:
        header = _header_in_comment(lines, body[0], separator) or header
    elif separator == SPACES:
        header, body = _align_spaced(header, body, lines)
    width = _checked_width(body, header, separator, path)
    numbers = [row.line for row in body]
    return Table(
        path,
        _columns(body, header, width, separator, path, numbers),
        numbers,
        has_header=header.names is not None,
        preamble=tuple(line for line in lines[: (header.line or numbers[0]) - 1] if line.strip()),
        notices=notices,
        ends_mid_row=len(body) > 1 and len(body[-1].cells) < len(body[-2].cells) and lines[-1] != "",
    )


def _data_rows(rows: list[Row], header: Header, path: Path) -> tuple[list[Row], tuple[str, ...]]:
    # Files joined end to end repeat their headers.
    heading = [row.cells for row in rows[: header.first_data_row]][-4:]
    body = [row for row in rows[header.first_data_row :] if row.cells not in heading]
    notices = []
    while len(body) > 1 and _SUMMARY.fullmatch(label := next(filter(None, body[-1].cells))):
        notices.append(f"{path}, line {body.pop().line}: left out the {label!r} row")
    if not body:
        raise InputError(f"{path}: has no rows of data")
    return body, tuple(notices)


def _header_in_comment(lines: list[str], first: Row, separator: str) -> Header | None:
    """`# range signal` just above the data, as numpy and gnuplot have it."""
    above = lines[first.line - 2] if first.line > 1 else ""
    names = split_line(above.lstrip("#%/ \t"), separator)
    fits = len(names) == len(first.cells) and not is_value(names[0]) and ":" not in above
    return Header(names, [], 0, first.line - 1) if is_comment(above) and fits else None


def _align_spaced(header: Header, body: list[Row], lines: list[str]) -> tuple[Header, list[Row]]:
    """Where spaces separate the columns, they also stand inside times and names."""
    names = header.names or []
    if commonest(len(row.cells) for row in body) > len(names):
        body = [Row(row.line, _join_times(row.cells)) for row in body]
    width = commonest(len(row.cells) for row in body)
    if width < len(names):
        names = re.split(r"\s{2,}|\t", lines[header.line - 1].strip())
    if len(names) != width and all(map(is_value, body[0].cells)):
        return Header(None, [], header.first_data_row), body
    return Header(names, header.units, header.first_data_row, header.line), body


def _join_times(cells: list[str]) -> list[str]:
    joined = cells[:1]
    for cell in cells[1:]:
        if _CLOCK_PART.fullmatch(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _checked_width(body: list[Row], header: Header, separator: str, path: Path) -> int:
    """Refuse a row whose cells would land under the wrong names."""
    width = len(header.names) if header.names else commonest(len(row.cells) for row in body)
    named = filled_width(header.names) if header.names else width
    for row in body:
        if len(row.cells) > named and any(row.cells[width:]):
            hint = "; a comma inside a number or a text needs quotes around it" if separator == "," else ""
        elif separator == SPACES and len(row.cells) < width:
            hint = "; write n/a for a missing value"
        else:
            continue
        raise InputError(
            f"{path}, line {row.line}: has {filled_width(row.cells)} cells, expected {width}{hint}"
        )
    return width


def _columns(
    body: list[Row], header: Header, width: int, separator: str, path: Path, lines: list[int]
) -> tuple[Column, ...]:
    sample = (split_number(cell) for row in body[:SAMPLE_ROWS] for cell in row.cells)
    marks = decimal_marks(part[0] for part in sample if part)
    mark = marks.pop() if len(marks) == 1 else None
    cells_by_column = list(zip_longest(*(row.cells for row in body), fillvalue=""))
    columns = []
    for index in range(width):
        cells = cells_by_column[index] if index < len(cells_by_column) else ("",) * len(body)
        name = header.names[index] if header.names else ""
        if name or any(cells):
            name = " ".join(name.split()) or f"column {index + 1}"
            key, unit = split_name(name)
            unit = _agreed_unit(unit, header.units[index] if index < len(header.units) else "")
            columns.append(Column(path, name, key, unit, cells, lines, separator, mark))
    return tuple(columns)


def _agreed_unit(in_name: str | None, below: str) -> str | None:
    """Two units that disagree make one that nobody knows, so that only a reader of that column objects."""
    in_row = known_unit(below)
    if in_row and in_name and known_unit(in_name) and in_row != in_name:
        return f"{in_name} or {in_row}"
    return in_row or in_name or unit_name(below)
