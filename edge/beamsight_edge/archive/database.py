"""The archive's SQLite schema and settings. See sqlite.org/wal.html and sqlite.org/pragma.html."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight_edge.archive import runs
from beamsight_edge.archive.record import Record, checksum_of, encode
from beamsight_edge.archive.salvage import intact_rows

ARCHIVE_FORMAT_VERSION = 1
SEQUENCE_NOTE = "sequence"
# Checking reads the whole file. Damage to a larger archive is found when it is met.
_CHECK_UP_TO_BYTES = 100_000_000

_SETTINGS = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;  -- with NORMAL, a power cut can undo a commit
PRAGMA secure_delete = OFF;  -- Debian's default rewrites every freed page
PRAGMA wal_autocheckpoint = 250;
PRAGMA journal_size_limit = 1100000;
PRAGMA cache_size = -500;
PRAGMA temp_store = MEMORY;
"""
# `checksum` directly follows `record` in the file, which salvage relies on.
_SCHEMA = f"""
BEGIN;
CREATE TABLE records (
    sequence INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    running_s REAL NOT NULL,
    record TEXT NOT NULL,
    checksum TEXT NOT NULL
);
CREATE INDEX records_by_time ON records (time_ms);
CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO notes VALUES ('{SEQUENCE_NOTE}', '{{last_sequence}}');
PRAGMA user_version = {ARCHIVE_FORMAT_VERSION};
COMMIT;
"""


class ArchiveError(BeamsightError):
    """The card is full, read-only or failing. The same call may work later."""


class DamageFoundError(sqlite3.DatabaseError):
    """Damage that SQLite itself raises no error for."""


def is_damage(error: Exception) -> bool:
    # Our statements are fixed, so the generic error means that a table or column is gone.
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in codes or isinstance(error, DamageFoundError | UnicodeDecodeError)


def connect(path: Path, options: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?{options}", uri=True, isolation_level=None, check_same_thread=False
    )
    connection.text_factory = bytes
    return connection


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open the archive read-only.

    Even a reader must create the log's files where there are none, which needs a writable folder.
    """
    at_rest = not os.access(path.parent, os.W_OK) and not path.with_name(f"{path.name}-wal").exists()
    return connect(path, "mode=ro&immutable=1" if at_rest else "mode=ro")


def check_integrity(connection: sqlite3.Connection) -> None:
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != b"ok":
        raise DamageFoundError(" ".join(verdict.decode(errors="replace").split()))


def prepare(connection: sqlite3.Connection, path: Path, last_sequence: int, must_exist: bool) -> None:
    """Check an archive that should reach `last_sequence`, or lay out a new one that goes on from there.

    SQLite takes a damaged frame of its log for the log's end, and drops the later commits without a word.
    """
    if path.stat().st_size <= _CHECK_UP_TO_BYTES:
        check_integrity(connection)
    version = format_version(connection, path)
    if version:
        reached = read_notes(connection).get(SEQUENCE_NOTE, "")
        if reached.isdecimal() and int(reached) < last_sequence:
            raise DamageFoundError(f"it ends at number {reached}, but {last_sequence} was stored")
    elif (log_path := path.with_name(f"{path.name}-wal")).exists() and any(intact_rows(log_path)):
        raise DamageFoundError("its write-ahead log can't be read")
    elif must_exist:
        raise DamageFoundError("it is missing or empty, though the ledger shows that it was in use")
    connection.executescript(_SETTINGS)
    if not version:
        connection.executescript(_SCHEMA.format(last_sequence=last_sequence))
    connection.execute(runs.SCHEMA)


def format_version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if not 0 <= version < 100:
        raise DamageFoundError(f"its format version reads {version}")
    if version > ARCHIVE_FORMAT_VERSION:
        raise InputError(
            f"{path}: format {version} is from a later release; this one reads {ARCHIVE_FORMAT_VERSION}"
        )
    return version


@contextmanager
def transaction(connection: sqlite3.Connection) -> Iterator[None]:
    # A full disk may or may not have ended the last one, and a nested BEGIN would pass for damage.
    connection.rollback()
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield


def time_ms(record: Record) -> int:
    return round(record.measurement.time.timestamp() * 1000)


def insert(connection: sqlite3.Connection, record: Record, running_s: float) -> None:
    # A commit that reported a failure may have reached the card, so its retry replaces it.
    text = encode(record)
    connection.execute(
        "INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?, ?)",
        (record.measurement.sequence, time_ms(record), running_s, text.decode(), checksum_of(text).decode()),
    )
    if record.run:
        runs.note_row(connection, record.run, record.measurement.sequence)


def select(
    connection: sqlite3.Connection, first: int, last: int, limit: int
) -> list[tuple[int, bytes, bytes]]:
    query = "SELECT sequence, record, checksum FROM records WHERE sequence BETWEEN ? AND ? ORDER BY 1 LIMIT ?"
    return connection.execute(query, (first, last, limit)).fetchall()


def read_notes(connection: sqlite3.Connection) -> dict[str, str]:
    rows = connection.execute("SELECT CAST(name AS TEXT), CAST(value AS TEXT) FROM notes")
    return {name.decode(): (value or b"").decode() for name, value in rows if name}
