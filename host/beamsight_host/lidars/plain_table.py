"""The quick way through a table of profiles that a program wrote: NumPy reads it in a tenth of the time.

The general reader still settles the layout, from the first lines. It also reads the whole file whenever a
row is anything but plain, or an error needs a cell's text or line.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.tables.reader import parse_table
from beamsight.formats.tables.rows import SPACES
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.text import read_text

HEAD_LINES = 16
MIN_HEAD_ROWS = 4
TIME_NAMES = ("time", "timestamp", "datetime")

_Item = TypeVar("_Item")


class _Later(Sequence[_Item]):
    """Items that are only found if someone looks."""

    def __init__(self, length: int, items: Callable[[], Sequence[_Item]]) -> None:
        self._length, self._items = length, items

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[_Item]:
        return iter(self._items())

    def __getitem__(self, row: Any) -> Any:
        return self._items()[row]


@dataclass(frozen=True)
class _Numbers(Column):
    values: Floats = field(kw_only=True)

    def _parse(self, missing_ok: bool) -> tuple[Floats, dict[int, str]]:
        return self.values, {}


def read_profile_table(path: Path, limit_bytes: int) -> Table:
    text = read_text(path, limit_bytes)
    whole = cache(lambda: parse_table(text, path))
    try:
        return _plain_table(text, path, whole) or whole()
    except (InputError, ValueError):
        return whole()


def _plain_table(text: str, path: Path, whole: Callable[[], Table]) -> Table | None:
    lines = text.split("\n")
    head = parse_table("\n".join(lines[:HEAD_LINES]), path)
    if len(head) < MIN_HEAD_ROWS or head.notices or not head.columns:
        return None
    separator, mark = head.columns[0].separator, head.columns[0].table_decimal_mark
    # Between semicolons or tabs, a point may be a spreadsheet's mark for thousands.
    if (separator not in (",", SPACES) and mark != "." and "." in text) or '"' in text:
        return None
    times = (head.find("date"), head.find(*TIME_NAMES))
    kinds = [object if any(column is one for one in times) else float for column in head.columns]
    rows = np.loadtxt(
        map(str.rstrip, lines[head.lines[0] - 1 :]),
        [(str(index), kind) for index, kind in enumerate(kinds)],
        comments=None,
        delimiter=None if separator == SPACES else separator,
    )
    numbers, columns = _Later(len(rows), lambda: whole().lines), list[Column]()
    for index, column in enumerate(head.columns):
        values = rows[str(index)]
        if kinds[index] is object and all(
            cell[:1].isdigit() and cell == cell.strip() for cell in set(values)
        ):
            columns.append(replace(column, cells=values.tolist(), lines=numbers))
        elif kinds[index] is float and np.isfinite(values).all():
            cells = _Later(len(rows), lambda index=index: whole().columns[index].cells)  # type: ignore[misc]
            columns.append(
                _Numbers(**vars(replace(column, cells=cells, lines=numbers)), values=values.copy())
            )
        else:
            return None
    return Table(path, tuple(columns), numbers, head.has_header, head.preamble)
