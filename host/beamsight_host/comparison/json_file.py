"""Measurements in JSON, laid out as a table."""

from collections.abc import Iterable
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.results.json_reading import json_records
from beamsight.formats.tables.packed import PackedCells, batches
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.units import split_name
from beamsight.measurement import RESULT_FIELDS

_COMPARED = ("time", "unit", "status", "mor_m", "extinction_per_km", "wavelength_nm")
_MAX_KEYS = 100


def table_from_json(lines: Iterable[str], path: Path, column: str | None) -> Table:
    """The records as a table. A record's number stands in for its line in messages."""
    cells: dict[str, PackedCells] = {}
    count = 0
    for records in batches(json_records(lines, path, {})):
        cells = cells or {name: PackedCells() for name in _wanted(list(records[0])[:_MAX_KEYS], column)}
        for name, packed in cells.items():
            packed.extend(["" if (value := record.get(name)) is None else str(value) for record in records])
        count += len(records)
    if not cells:
        raise InputError(f"{path}: expected a list of measurements, each with 'time' and 'mor_m'")
    numbers = range(1, count + 1)
    columns = tuple(Column(path, name, *split_name(name), packed, numbers) for name, packed in cells.items())
    return Table(path, columns, numbers, has_header=True)


def _wanted(names: list[str], column: str | None) -> list[str]:
    """Turning the other fields of our own results into text would take most of the time."""
    if column or "mor_m" not in names:
        return names
    return [name for name in names if name in _COMPARED or name not in RESULT_FIELDS]
