"""Our CSV and JSON files, read back as one array for each field."""

import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.errors import InputError
from beamsight.formats.results.json_reading import Record, is_json, json_records
from beamsight.formats.results.variables import STATUSES
from beamsight.formats.results.writer import RESULTS_FORMAT_VERSION
from beamsight.formats.tables.packed import PackedCells, batches
from beamsight.formats.tables.reader import table_from_lines
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.times import read_times
from beamsight.formats.tables.units import name_key
from beamsight.formats.tables.zones import zone_beside_times
from beamsight.formats.text import MEGABYTE, read_lines
from beamsight.measurement import RESULT_FIELDS
from beamsight.notebook.inputs import as_datetime64

Columns = dict[str, NDArray[Any]]

LIMIT_BYTES = 500 * MEGABYTE

_PROFILE_NAMES = {
    "range_m": "range_m",
    "extinction_per_km": "extinction_profile_per_km",
    "aerosol_extinction_per_km": "aerosol_extinction_profile_per_km",
}
_ESCAPE = re.compile(r"""(^|[;\t\r\n])'(?=[ "]*[-=+@＝＋－＠])""")


def read_columns(path: Path) -> tuple[Columns, Record]:
    """The fields, and what the file says of itself."""
    header: Record = {}
    rest = read_lines(path, LIMIT_BYTES)
    head = list(islice(rest, 20))
    if is_json(head):
        columns = from_records(json_records(chain(head, rest), path, header), path)
        check_version(header.get("format_version", 1), path)
        return columns, header
    table = table_from_lines(chain(head, rest), path)
    if table.ends_mid_row:
        raise InputError(f"{path}, line {table.lines[-1]}: is cut short; delete it, or copy the file again")
    columns = _from_table(table)
    return _as_profiles(columns) if "range_m" in columns and "status" not in columns else columns, header


def from_records(records: Iterable[Record], path: Path) -> Columns:
    """A field that only later releases wrote is missing in the records before."""
    cells: dict[str, PackedCells] = {}
    count = 0
    for batch in batches(records):
        for name in dict.fromkeys(chain(cells, *batch)):
            if name not in cells:
                cells[name] = PackedCells([""] * count)
            cells[name].extend([_cell(record.get(name)) for record in batch])
        count += len(batch)
    if not count:
        raise InputError(f"{path}: holds no measurement")
    rows = range(1, count + 1)
    columns = tuple(Column(path, name, name_key(name), None, packed, rows) for name, packed in cells.items())
    return _from_table(Table(path, columns, rows, has_header=True), escaped=False)


def padded(rows: dict[int, Any], count: int) -> NDArray[np.float64]:
    table = np.full((count, max(map(len, rows.values()))), np.nan)
    for row, values in rows.items():
        table[row, : len(values)] = values
    return table


def check_version(version: Any, path: Path) -> None:
    if str(version).removesuffix(".0") not in map(str, range(RESULTS_FORMAT_VERSION + 1)):
        raise InputError(f"{path}: has format version {version}, which needs a later release of Beamsight")


def _cell(value: object) -> str:
    return "" if value is None else " ".join(map(str, value)) if isinstance(value, list) else str(value)


def _from_table(table: Table, escaped: bool = True) -> Columns:
    stamps = table.require("time")
    times = read_times(stamps, zone=zone_beside_times(table))
    for notice in (*table.notices, *times.notices):
        logging.getLogger(__name__).warning("Notice: %s", notice)
    columns: Columns = {"time": as_datetime64(times.seconds)}
    for column in table.columns:
        if column is not stamps:
            if (name := name_key(column.name)) in columns:
                raise InputError(f"{table.path}: has two columns named {name!r}; delete one")
            columns[name] = _values(name, column, escaped)
    if "format_version" in columns:
        check_version(np.nan_to_num(columns.pop("format_version")).max(), table.path)
    if not any(name.endswith(("mor_m", "extinction_per_km")) for name in columns):
        raise InputError(
            f"{table.path}: expected Beamsight's results, with 'mor_m'; {table.describe_columns()}"
        )
    return columns


def _values(name: str, column: Column, escaped: bool) -> NDArray[Any]:
    field = RESULT_FIELDS.get(name)
    if name == "range_m":
        return column.lengths_m()
    if field is None and name not in _PROFILE_NAMES:  # of a later release, or the user's own
        with suppress(InputError):
            return column.numbers(missing_ok=True)
    elif field and field.units == "m":
        return column.lengths_m(missing_ok=True)
    elif field is None or field.kind is not str:
        return column.numbers(missing_ok=True)
    texts = {cell: _ESCAPE.sub(r"\1", cell) if escaped else cell for cell in set(column.cells)}
    if name == "flags":
        texts = {cell: " ".join(text.split()) for cell, text in texts.items()}
    if name == "status":
        texts = {cell: cell.lower() for cell in texts}
        if wrong := next((row for row, cell in enumerate(column.cells, 1) if texts[cell] not in STATUSES), 0):
            raise column.error(wrong - 1, f"expected {', '.join(STATUSES)}")
    return np.array([texts[cell] for cell in column.cells], object)


def _as_profiles(columns: Columns) -> Columns:
    """A row for each time and range. Where the range starts again, so does a profile."""
    times, range_m = columns["time"], columns["range_m"]
    starts = np.flatnonzero((times[1:] != times[:-1]) | (range_m[1:] <= range_m[:-1])) + 1
    return {"time": times[np.append(0, starts)]} | {
        new: padded(dict(enumerate(np.split(columns[name], starts))), len(starts) + 1)
        for name, new in _PROFILE_NAMES.items()
        if name in columns
    }
