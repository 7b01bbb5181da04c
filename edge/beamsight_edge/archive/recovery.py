"""Going on from a damaged archive: where its numbers had got to, and its newest rows."""

import logging
import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from beamsight_edge.archive import database
from beamsight_edge.archive.record import checksum_of, decode
from beamsight_edge.archive.salvage import intact_rows

log = logging.getLogger(__name__)

# Five weeks of minutes go back into the new archive for telemetry. `export` reads the rest where they lie.
_SALVAGED_ROWS = 50_000
# The note as SQLite stores it: the header's size, each text's length as 13 + 2n, then the texts
# (sqlite.org/fileformat2.html, section 2.1).
_SEQUENCE_NOTE = re.compile(rb"\x03\x1d([\x0f-\x1f])%s(\d{1,9})" % database.SEQUENCE_NOTE.encode())
# The notes are among the first pages, which a truncated file keeps. A log is about 1 MB.
_SEARCHED_BYTES = 4 << 20


def highest_number(files: list[Path], by_notes: bool) -> int:
    """The notes have no checksum, so they are for when nothing else tells of the rows that are lost."""
    noted = [number for path in files if by_notes for number in _noted_numbers(path)]
    rows = (sequence for path in files for sequence, _, _ in intact_rows(path))
    return max([*noted, max(rows, default=0)])


def _noted_numbers(path: Path) -> Iterator[int]:
    with suppress(OSError), path.open("rb") as file:
        for length, digits in _SEQUENCE_NOTE.findall(file.read(_SEARCHED_BYTES)):
            yield int(digits[: (length[0] - 13) // 2])


def copy_intact_rows(
    connection: sqlite3.Connection, files: list[Path], newest: int, running_s: float
) -> None:
    try:
        with database.transaction(connection):
            for path in files:
                for sequence, _, text in intact_rows(path):
                    if sequence > newest - _SALVAGED_ROWS and (row := decode(text, checksum_of(text))):
                        database.insert(connection, row, running_s)
    except sqlite3.OperationalError as error:
        log.error("The damaged archive's rows can't be copied, so only `export` gives them: %s", error)
