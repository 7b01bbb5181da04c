"""The one reader of users' tables."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, tee
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.tables.body import Body, data_batches
from beamsight.formats.tables.header import Header, find_header, is_value
from beamsight.formats.tables.numbers import decimal_marks, split_number
from beamsight.formats.tables.packed import BATCH_ROWS, batches
from beamsight.formats.tables.rows import (
    SAMPLE_ROWS,
    SPACES,
    Row,
    commonest,
    filled_rows,
    find_separator,
    is_comment,
    names_separator,
    split_line,
    split_rows,
)
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.units import known_unit, split_name, unit_name
from beamsight.formats.text import MEGABYTE, read_lines

TABLE_LIMIT_BYTES = 50 * MEGABYTE

_CLOCK_PART = re.compile(r"\d{1,2}:\d\d\S*|[AP]M|UTC|GMT", re.I)
_WORKBOOK_STARTS = ("PK\x03\x04", "ÐÏ\x11à")


def read_table(path: Path, limit_bytes: int = TABLE_LIMIT_BYTES) -> Table:
    return table_from_lines(read_lines(path, limit_bytes), path)


def parse_table(text: str, path: Path) -> Table:
    return table_from_lines(text.split("\n"), path)


def table_from_lines(lines: Iterable[str], path: Path) -> Table:
    """Split lines into named columns of stripped cells; `path` names them in messages.

    The first rows settle the layout, and the rest are streamed.
    """
    last_line: list[str] = []
    head, separator, first, rest = _opening(chain.from_iterable(_noting_last(lines, last_line)), path)
    header = find_header(first) if first else Header(None, [], 0)
    heading = [row.cells for row in first[: header.first_data_row]][-4:]
    notices: list[str] = []
    remaining = data_batches(first[header.first_data_row :], rest, heading, path, notices)
    sample, times_are_split = next(remaining), False
    if header.names is None:
        header = _header_in_comment(head, sample[0], separator) or header
    elif separator == SPACES:
        times_are_split = commonest(len(row.cells) for row in sample) > len(header.names)
        sample = _with_whole_times(sample) if times_are_split else sample
        header = _align_spaced(header, sample, head)
    body = Body(path, separator, len(header.names or ()) or commonest(len(row.cells) for row in sample))
    for batch in chain([sample], map(_with_whole_times, remaining) if times_are_split else remaining):
        body.add(batch)
    return Table(
        path,
        _columns(body, sample, header, separator, path),
        body.lines,
        has_header=header.names is not None,
        preamble=tuple(line for line in head[: (header.line or body.lines[0]) - 1] if line.strip()),
        notices=tuple(notices),
        ends_mid_row=body.ends_short and last_line != [""],
    )


def _noting_last(lines: Iterable[str], last: list[str]) -> Iterator[list[str]]:
    for batch in batches(lines):
        last[:] = batch[-1:]
        yield batch


def _opening(lines: Iterator[str], path: Path) -> tuple[list[str], str, list[Row], Iterator[Row]]:
    """The first lines, the separator, the first rows, and the other rows."""
    ahead, lines = tee(lines)
    head = list(islice(ahead, BATCH_ROWS))
    if head[0].startswith(_WORKBOOK_STARTS):
        raise InputError(f"{path}: is a workbook or an archive, expected text; save the sheet as CSV")
    separator = find_separator(head)
    rest = split_rows(lines, separator, path)
    first = list(islice(filled_rows(rest), int(names_separator(head[0])), BATCH_ROWS))
    head += islice(ahead, max(first[-1].line - len(head), 0) if first else 0)
    return head, separator, first, rest


def _header_in_comment(lines: list[str], first: Row, separator: str) -> Header | None:
    """`# range signal` just above the data, as numpy and gnuplot have it."""
    above = lines[first.line - 2] if first.line > 1 else ""
    names = split_line(above.lstrip("#%/ \t"), separator)
    fits = len(names) == len(first.cells) and not is_value(names[0]) and ":" not in above
    return Header(names, [], 0, first.line - 1) if is_comment(above) and fits else None


def _align_spaced(header: Header, sample: list[Row], lines: list[str]) -> Header:
    """Where spaces separate the columns, they also stand inside names."""
    names = header.names or []
    width = commonest(len(row.cells) for row in sample)
    if width < len(names):
        names = re.split(r"\s{2,}|\t", lines[header.line - 1].strip())
    if len(names) != width and all(map(is_value, sample[0].cells)):
        return Header(None, [], header.first_data_row)
    return Header(names, header.units, header.first_data_row, header.line)


def _with_whole_times(rows: list[Row]) -> list[Row]:
    return [Row(row.line, _join_times(row.cells)) for row in rows]


def _join_times(cells: list[str]) -> list[str]:
    joined = cells[:1]
    for cell in cells[1:]:
        if _CLOCK_PART.fullmatch(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _columns(body: Body, sample: list[Row], header: Header, separator: str, path: Path) -> tuple[Column, ...]:
    numbers = (split_number(cell) for row in sample[:SAMPLE_ROWS] for cell in row.cells)
    marks = decimal_marks(part[0] for part in numbers if part)
    mark = marks.pop() if len(marks) == 1 else None
    columns = []
    for index, packed in enumerate(body.columns):
        cells = packed if len(packed) > BATCH_ROWS else tuple(packed)
        name = header.names[index] if header.names else ""
        if name or any(cells):
            name = " ".join(name.split()) or f"column {index + 1}"
            key, unit = split_name(name)
            unit = _agreed_unit(unit, header.units[index] if index < len(header.units) else "")
            columns.append(Column(path, name, key, unit, cells, body.lines, separator, mark))
    return tuple(columns)


def _agreed_unit(in_name: str | None, below: str) -> str | None:
    """Two units that disagree make one that nobody knows, so that only a reader of that column objects."""
    in_row = known_unit(below)
    if in_row and in_name and known_unit(in_name) and in_row != in_name:
        return f"{in_name} or {in_row}"
    return in_row or in_name or unit_name(below)
