"""The archive's SQLite schema and settings. See sqlite.org/wal.html and sqlite.org/pragma.html."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError, InputError
from beamsight_edge.archive.record import Record, checksum_of, encode

ARCHIVE_FORMAT_VERSION = 1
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


def connect(path: Path, mode: str) -> sqlite3.Connection:
    connection = sqlite3.connect(
        f"{path.absolute().as_uri()}?mode={mode}", uri=True, isolation_level=None, check_same_thread=False
    )
    connection.text_factory = bytes
    return connection


def prepare(connection: sqlite3.Connection, path: Path) -> None:
    """Check an archive, or lay out a new one."""
    if path.stat().st_size <= _CHECK_UP_TO_BYTES:
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != b"ok":
            raise DamageFoundError(" ".join(verdict.decode(errors="replace").split()))
    version = format_version(connection, path)
    connection.executescript(_SETTINGS)
    if version == 0:
        connection.executescript(_SCHEMA)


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


def select(
    connection: sqlite3.Connection, first: int, last: int, limit: int
) -> list[tuple[int, bytes, bytes]]:
    query = "SELECT sequence, record, checksum FROM records WHERE sequence BETWEEN ? AND ? ORDER BY 1 LIMIT ?"
    return connection.execute(query, (first, last, limit)).fetchall()


def read_notes(connection: sqlite3.Connection) -> dict[str, str]:
    rows = connection.execute("SELECT CAST(name AS TEXT), CAST(value AS TEXT) FROM notes")
    return {name.decode(): (value or b"").decode() for name, value in rows if name}
