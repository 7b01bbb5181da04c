"""A long column's cells, in about the memory that they take in the file."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeVar, overload

BATCH_ROWS = 1000

_Item = TypeVar("_Item")


def batches(items: Iterable[_Item], size: int = BATCH_ROWS) -> Iterator[list[_Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def strip_cells(cells: Iterable[str]) -> list[str]:
    return [cell.strip().strip("\x00") for cell in cells]


class PackedCells(Sequence[str]):
    """Each batch is one string until it is read, and only then are its cells stripped."""

    def __init__(self, cells: Iterable[str] = ()) -> None:
        self._batches: list[str | Sequence[str]] = []
        self._ends = [0]
        self._open: tuple[int, list[str]] = (-1, [])
        for batch in batches(cells):
            self.extend(batch)

    def extend(self, cells: Sequence[str]) -> None:
        joined = "\n".join(cells)
        self._batches.append(joined if joined.count("\n") == len(cells) - 1 else cells)
        self._ends.append(self._ends[-1] + len(cells))

    def __len__(self) -> int:
        return self._ends[-1]

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_unpack, self._batches))

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> list[str]: ...
    def __getitem__(self, row: int | slice) -> str | list[str]:
        if isinstance(row, slice):
            return [self[one] for one in range(len(self))[row]]
        row = range(len(self))[row]
        if (batch := bisect_right(self._ends, row) - 1) != self._open[0]:
            self._open = batch, _unpack(self._batches[batch])
        return self._open[1][row - self._ends[batch]]


def _unpack(batch: str | Sequence[str]) -> list[str]:
    if not isinstance(batch, str):
        return strip_cells(batch)
    return strip_cells(batch.split("\n")) if "\x00" in batch else list(map(str.strip, batch.split("\n")))
