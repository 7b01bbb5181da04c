"""A table's rows of data, gathered into columns a batch at a time."""

import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path

from beamsight.errors import InputError
from beamsight.formats.tables.packed import BATCH_ROWS, PackedCells, batches, strip_cells
from beamsight.formats.tables.rows import SPACES, Row, filled_rows, filled_width

_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|avg|min(imum)?|max(imum)?|count):?", re.I)


def data_batches(
    first: list[Row], rest: Iterable[Row], heading: list[list[str]], path: Path, notices: list[str]
) -> Iterator[list[Row]]:
    """Without blank rows, a summary at the end, or the headings that files joined end to end repeat."""

    def data(rows: Iterable[Row]) -> list[Row]:
        return [row for row in filled_rows(rows) if row.cells not in heading]

    doubtful = {"", *(cells[0] for cells in heading)}
    held = data(first)
    for batch in batches(rest):
        # Stripping every cell of a year takes seconds, and the first ones nearly always settle it.
        if not doubtful.isdisjoint(strip_cells(row.cells[0] for row in batch)):
            batch = data(batch)
        if held and len(batch) > BATCH_ROWS // 2:
            yield held
            held = []
        held += batch
    held = data(held)
    while len(held) > 1 and _SUMMARY.fullmatch(label := next(filter(None, held[-1].cells))):
        notices.append(f"{path}, line {held.pop().line}: left out the {label!r} row")
    if not held:
        raise InputError(f"{path}: has no rows of data")
    yield held


class Body:
    def __init__(self, path: Path, separator: str, width: int) -> None:
        self._path, self._separator, self._width = path, separator, width
        self.columns = [PackedCells() for _ in range(width)]
        self.lines = array("q")
        self.ends_short = False

    def add(self, rows: list[Row]) -> None:
        for row in rows:
            if len(row.cells) != self._width:
                self._check(row.line, strip_cells(row.cells))
        empty = ("",) * len(rows)
        by_column = zip_longest(*(row.cells for row in rows), fillvalue="")
        for column in self.columns:
            column.extend(next(by_column, empty))
        self.lines.extend(row.line for row in rows)
        self.ends_short = len(rows) > 1 and len(rows[-1].cells) < len(rows[-2].cells)

    def _check(self, line: int, cells: list[str]) -> None:
        """Refuse a row whose cells would land under the wrong names."""
        if any(cells[self._width :]):
            comma = self._separator == ","
            hint = "; a comma inside a number or a text needs quotes around it" if comma else ""
        elif self._separator == SPACES and len(cells) < self._width:
            hint = "; write n/a for a missing value"
        else:
            return
        raise InputError(
            f"{self._path}, line {line}: has {filled_width(cells)} cells, expected {self._width}{hint}"
        )
