"""The archive's one writer."""

import logging
import re
import sqlite3
import threading
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Self, TypeVar

from beamsight.formats.messages.telemetry import Stretch
from beamsight_edge.archive import ages, database, recovery, runs
from beamsight_edge.archive.database import ArchiveError, DamageFoundError
from beamsight_edge.archive.layout import ARCHIVE_FILE, LEDGER_FILE, SPARE_LEDGER_FILE
from beamsight_edge.archive.ledger import LedgerEntry, read_ledger, write_ledger
from beamsight_edge.archive.record import Record, decode
from beamsight_edge.archive.salvage import archive_files, set_aside

log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")

_STORAGE_ERRORS = (sqlite3.Error, OSError, UnicodeDecodeError)


class Archive:
    """Measurements under a gapless sequence. Safe to call from any thread.

    It opens even on a full or failing card: calls then raise ArchiveError until the card works again.
    """

    def __init__(self, data_dir: Path) -> None:
        self.data_dir = data_dir
        self.hold_unconfirmed = False
        """Set where a collector confirms rows: age then spares those that it has not confirmed."""
        self._path = data_dir / ARCHIVE_FILE
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._inode = 0
        self._closed = False
        self._run = runs.new_run()
        self._entry = read_ledger(data_dir / LEDGER_FILE) or read_ledger(data_dir / SPARE_LEDGER_FILE)
        # A ledger is first written once there is an archive.
        self._must_exist = self._entry.sequence > 0 if self._entry else (data_dir / LEDGER_FILE).exists()
        self._newest = self._entry.sequence if self._entry else 0
        self._oldest = self._newest + 1
        self._running_s = 0.0
        self._notes = {"identity": self._entry.identity if self._entry else uuid.uuid4().hex}
        self._saved_notes: dict[str, str] = {}
        self._loaded = False
        data_dir.mkdir(parents=True, exist_ok=True)
        try:
            self._use(lambda _: None)
        except ArchiveError as error:
            log.error("%s", error)

    @property
    def identity(self) -> str:
        """The archive's random id. It changes only when the sequence starts anew, as on a new card."""
        return self._notes["identity"]

    @property
    def oldest_sequence(self) -> int:
        """The first row held; one past `newest_sequence` when there is none."""
        return self._oldest

    @property
    def newest_sequence(self) -> int:
        return self._newest

    @property
    def confirmed_sequence(self) -> int:
        text = self._notes.get("confirmed", "")
        return min(int(text), self._newest) if text.isdecimal() else 0

    def confirm(self, up_to: int) -> None:
        """Record that the collector has stored every row up to this one."""
        self.set_note("confirmed", str(max(0, min(up_to, self._newest))))

    def note(self, name: str) -> str | None:
        return self._notes.get(name)

    def set_note(self, name: str, text: str) -> None:
        """Keep a little state. It is saved with the next row or at closing, so it costs no commit."""
        self._notes[name] = text

    def append(self, record: Record, elapsed_s: float = 0.0) -> Record:
        """Store a record under the next number. `elapsed_s` of measuring ages the earlier rows."""
        return self.extend([record], elapsed_s)[0]

    def extend(self, records: Iterable[Record], elapsed_s: float = 0.0) -> list[Record]:
        """Store many records in one transaction."""
        batch = list(records)
        return self._use(lambda connection: self._store(connection, batch, elapsed_s))

    def read(self, first: int, last: int, limit: int = 1000) -> list[Record]:
        """Up to `limit` rows from `first` to `last` inclusive. A number that is passed over is gone."""

        def fetch(connection: sqlite3.Connection) -> list[Record]:
            records: list[Record] = []
            start, end = max(first, 0), min(last, self._newest)
            while start <= end and (rows := database.select(connection, start, end, limit - len(records))):
                for sequence, text, checksum in rows:
                    if record := decode(text, checksum):
                        records.append(record)
                    else:
                        log.error("%s: row %d is damaged, and is left out", self._path, sequence)
                start = max(start, rows[-1][0]) + 1
            return records

        return self._use(fetch)

    def stretches(self, around: int, last: int, limit: int) -> list[Stretch]:
        """Which runs stored the numbers up to `last`, from the run of `around` on."""
        return self._use(lambda connection: runs.stretches(connection, around, last, limit))

    def last_older_than(self, age_s: float) -> int:
        """The newest row of at least this age in measuring time, which no jump of the clock can change."""
        with self._lock:
            held = range(self._oldest, self._newest + 1)
            return self._use(lambda opened: ages.last_older_than(opened, held, self._running_s, age_s))

    def reckoned_unix_s(self) -> float | None:
        """The oldest row's time, plus the measuring since. No later jump of the clock moves it."""
        return self._use(lambda connection: ages.reckoned_unix_s(connection, self._running_s))

    def delete_up_to(self, sequence: int) -> None:
        """Delete the rows up to this one. The file doesn't shrink: later rows take the freed pages."""

        def delete(connection: sqlite3.Connection) -> None:
            connection.execute("DELETE FROM records WHERE sequence <= ?", (sequence,))
            self._find_oldest(connection)
            awaited = self.confirmed_sequence if self.hold_unconfirmed else sequence
            runs.forget_before(connection, min(sequence, awaited))

        if sequence >= self._oldest:
            self._use(delete)

    def used_and_spare_bytes(self) -> tuple[int, int]:
        """What the rows take, and how much more the file can take without growing."""
        query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        pages, free_pages, page_bytes = self._use(lambda connection: connection.execute(query).fetchone())
        return (pages - free_pages) * page_bytes, free_pages * page_bytes

    def close(self) -> None:
        with self._lock:
            if self._connection and self._notes.items() - self._saved_notes.items():
                try:
                    self.extend([])
                except ArchiveError as error:
                    log.warning("The service's state can't be saved: %s", error)
            self._closed = True
            self._disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _use(self, work: Callable[[sqlite3.Connection], _Answer]) -> _Answer:
        with self._lock:
            if self._closed:
                raise ArchiveError(f"{self._path}: is closed")
            try:
                try:
                    return work(self._connected())
                except _STORAGE_ERRORS as error:
                    if not database.is_damage(error):
                        raise
                    return work(self._replace_damaged(error))
            except _STORAGE_ERRORS as error:
                raise ArchiveError(f"{self._path}: {error}") from error

    def _connected(self) -> sqlite3.Connection:
        # Only stat: closing any other descriptor of the file would drop SQLite's locks.
        status = self._path.stat() if self._path.exists() else None
        if self._connection and self._inode:
            if status is None or status.st_ino != self._inode or status.st_size == 0:
                raise DamageFoundError("the file was removed, emptied or replaced while in use")
            return self._connection
        files = archive_files(self.data_dir)
        if not (status and status.st_size) and any(path.stat().st_size for path in files):
            raise DamageFoundError("only its write-ahead log is left")
        return self._open()

    def _open(self) -> sqlite3.Connection:
        self._disconnect()
        connection = self._connection = database.connect(self._path, "mode=rwc")
        database.prepare(connection, self._path, self._newest, self._must_exist)
        self._saved_notes = database.read_notes(connection)
        if not self._loaded:
            self._load(connection)
        self._find_oldest(connection)
        self._inode = self._path.stat().st_ino
        self._write_ledger()
        return connection

    def _load(self, connection: sqlite3.Connection) -> None:
        query = "SELECT sequence, CAST(running_s AS REAL) FROM records ORDER BY sequence DESC LIMIT 1"
        newest, running_s = connection.execute(query).fetchone() or (0, 0.0)
        saved_identity = self._saved_notes.get("identity", "")
        self._notes = {**self._saved_notes, **self._notes}
        reached = self._notes.pop(database.SEQUENCE_NOTE, "")
        newest = max(newest, int(reached) if reached.isdecimal() else 0)
        if self._entry is None and re.fullmatch("[0-9a-f]{32}", saved_identity):
            self._notes["identity"] = saved_identity
        self._newest, self._running_s, self._loaded = max(self._newest, newest), running_s or 0.0, True

    def _find_oldest(self, connection: sqlite3.Connection) -> None:
        (oldest,) = connection.execute("SELECT min(sequence) FROM records").fetchone()
        self._oldest = self._newest + 1 if oldest is None else oldest

    def _disconnect(self) -> None:
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.close()
        self._connection, self._inode = None, 0

    def _store(self, connection: sqlite3.Connection, batch: list[Record], elapsed_s: float) -> list[Record]:
        stored: list[Record] = []
        notes = dict(self._notes)
        with database.transaction(connection):
            for sequence, record in enumerate(batch, self._newest + 1):
                numbered = _changed(replace(record, run=self._run), {"sequence": sequence})
                stored.append(_at_unused_time(connection, numbered))
                database.insert(connection, stored[-1], self._running_s + elapsed_s)
            notes[database.SEQUENCE_NOTE] = str(self._newest + len(stored))
            changed = notes.items() - self._saved_notes.items()
            connection.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", changed)
        self._saved_notes = notes
        self._running_s += elapsed_s
        self._newest += len(stored)
        self._write_ledger()
        return stored

    def _write_ledger(self) -> None:
        for name in (LEDGER_FILE, SPARE_LEDGER_FILE):
            try:
                write_ledger(self.data_dir / name, LedgerEntry(self.identity, self._newest))
            except OSError as error:
                log.warning("%s can't be written: %s", name, error)

    def _replace_damaged(self, cause: Exception) -> sqlite3.Connection:
        # Moved before closing, which would otherwise write the log into the damaged file and delete it.
        folder = set_aside(self.data_dir)
        log.error("%s is damaged (%s). Starting a new one; the old is in %s", self._path, cause, folder)
        self._must_exist, files = False, archive_files(folder)
        # The ledger may be one row behind, or be lost as well.
        self._newest = max(self._newest, recovery.highest_number(files, by_notes=not self._entry))
        if not (self._entry or self._loaded):
            log.error("The ledgers are lost too: a new series goes on after number %d", self._newest)
        connection = self._open()
        recovery.copy_intact_rows(connection, files, self._newest, self._running_s)
        self._find_oldest(connection)
        return connection


def _changed(record: Record, fields: Mapping[str, object]) -> Record:
    return replace(record, measurement=record.measurement.model_copy(update=fields))


def _at_unused_time(connection: sqlite3.Connection, record: Record) -> Record:
    """A clock that was set back passes the same times again, but users key their tables on time."""
    query = "SELECT 1 FROM records WHERE time_ms = ? AND sequence < ?"
    while connection.execute(query, (database.time_ms(record), record.measurement.sequence)).fetchone():
        record = _changed(record, {"time": record.measurement.time - timedelta(milliseconds=1)})
    return record
