"""Results as CSV: UTF-8, one header line, one row a measurement."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from beamsight.formats.results.writer import Settings
from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile

_HEADER = ",".join(Measurement.model_fields) + "\r\n"
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
# A spreadsheet set to another separator starts a new cell at each of these, whatever the quotes.
_CELL_BREAKS = ";\t\r\n"


def as_text_cell(text: str) -> str:
    """The text, with an apostrophe before whatever a spreadsheet would run as a formula."""
    for mark in _CELL_BREAKS:
        if mark in text:
            return mark.join(map(as_text_cell, text.split(mark)))
    return f"'{text}" if text.lstrip(' "').startswith(_FORMULA_STARTS) else text


def csv_lines(measurements: Iterable[Measurement]) -> Iterator[str]:
    """The header and the rows, each with its line end, for a download."""
    yield _HEADER
    yield from map(_line, measurements)


def _line(measurement: Measurement) -> str:
    fields = measurement.model_dump(mode="json") | {"flags": " ".join(measurement.flags)}
    line = io.StringIO()
    csv.writer(line).writerow(
        as_text_cell(cell) if isinstance(cell, str) else cell for cell in fields.values()
    )
    return line.getvalue()


class _CsvWriter:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(_HEADER)

    def write(
        self,
        measurement: Measurement,
        extinction: ExtinctionProfile | None = None,
        signal: SignalProfile | None = None,
    ) -> None:
        self._file.write(_line(measurement))


@contextmanager
def open_csv(path: Path, settings: Settings) -> Iterator[_CsvWriter]:
    """CSV has no place for the settings."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        yield _CsvWriter(file)
