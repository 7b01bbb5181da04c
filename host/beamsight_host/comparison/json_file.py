"""Our own measurements in JSON, as a results file or one on each line, laid out as a table."""

import json
from pathlib import Path
from typing import Any

from beamsight.errors import InputError
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.units import split_name


def is_json(text: str) -> bool:
    return "".join(text[:200].split()).startswith(('{"', "[{", "[]"))


def table_from_json(text: str, path: Path) -> Table:
    """The records as a table. A record's number stands in for its line in messages."""
    records = _records(text, path)
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: expected a list of measurements, each with 'time' and 'mor_m'")
    numbers = range(1, len(records) + 1)
    columns = tuple(
        Column(path, name, *split_name(name), [_cell(record.get(name)) for record in records], numbers)
        for name in list(records[0])[:100]
    )
    return Table(path, columns, numbers, has_header=True)


def _records(text: str, path: Path) -> list[Any]:
    try:
        first, end = json.JSONDecoder().raw_decode(text := text.strip())
        if end < len(text):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from error
    records = first.get("measurements", [first]) if isinstance(first, dict) else first
    return records if isinstance(records, list) else []


def _cell(value: object) -> str:
    return "" if value is None else str(value).strip()
