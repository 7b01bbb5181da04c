"""Setting a damaged archive aside, and reading its intact rows without SQLite's help."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from beamsight.formats.atomic import sync_folder
from beamsight_edge.archive.layout import ARCHIVE_FILE, DAMAGED_FOLDER
from beamsight_edge.archive.record import checksum_of

# A row no longer than a page lies in one piece: its JSON, then its checksum.
ROW_LIMIT_BYTES = 4096
_ROW = re.compile(rb'(\{"measurement":\{[^\x00-\x1f]{1,%d}?\})([0-9a-f]{8})' % ROW_LIMIT_BYTES)
_SEQUENCE = re.compile(rb'"sequence":(\d+)')
_CHUNK_BYTES = 1 << 20


def archive_files(folder: Path) -> list[Path]:
    """The database and its write-ahead log, where they exist."""
    return [path for suffix in ("", "-wal") if (path := folder / f"{ARCHIVE_FILE}{suffix}").exists()]


def damaged_folders(data_dir: Path) -> list[Path]:
    return sorted(path for path in (data_dir / DAMAGED_FOLDER).glob("*") if path.is_dir())


def set_aside(data_dir: Path) -> Path:
    """Move the archive's files into a new numbered folder, and return that."""
    folders = (data_dir / DAMAGED_FOLDER / f"{number:04}" for number in itertools.count(1))
    folder = next(path for path in folders if not archive_files(path))
    folder.mkdir(parents=True, exist_ok=True)
    # The log first: SQLite deletes a log that it finds without its database.
    for path in reversed(archive_files(data_dir)):
        path.rename(folder / path.name)
    (data_dir / f"{ARCHIVE_FILE}-shm").unlink(missing_ok=True)
    sync_folder(folder)
    sync_folder(data_dir)
    return folder


def intact_rows(path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Sequence number, offset and JSON of each row whose checksum holds: in no order, and with repeats."""
    with path.open("rb") as file:
        for start in range(0, path.stat().st_size, _CHUNK_BYTES):
            try:
                file.seek(start)
                chunk = file.read(_CHUNK_BYTES + ROW_LIMIT_BYTES)
            except OSError:
                continue  # An unreadable sector.
            yield from _rows_in(chunk, start)


def _rows_in(chunk: bytes, start: int) -> Iterator[tuple[int, int, bytes]]:
    position = 0
    while row := _ROW.search(chunk, position):
        # A torn row may run into a whole one, so only a good row is stepped over.
        position = row.start() + 1
        if checksum_of(row[1]) == row[2] and (sequence := _SEQUENCE.search(row[1])):
            position = row.end()
            yield int(sequence[1]), start + row.start(), row[1]
