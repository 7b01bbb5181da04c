"""Which run stored which numbers. A run lasts from an opening of the archive to its closing.

A run's name is drawn in memory at each opening, so no copy of a card can go on under it. Each row carries the
name; this table is an index of them, which outlives rows that were deleted before a collector had them. An
earlier release ignores the table, and its rows belong to no run.
"""

import re
import secrets
import sqlite3

from beamsight.formats.messages.telemetry import Stretch

SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (name TEXT PRIMARY KEY, first INTEGER NOT NULL, last INTEGER NOT NULL)
WITHOUT ROWID
"""
_NAME_BYTES = 8
_NAME = re.compile(rb"[0-9a-f]{1,64}")


def new_run() -> str:
    return secrets.token_hex(_NAME_BYTES)


def note_row(connection: sqlite3.Connection, run: str, sequence: int) -> None:
    connection.execute(
        "INSERT INTO runs VALUES (:run, :n, :n) "
        "ON CONFLICT (name) DO UPDATE SET first = min(first, :n), last = max(last, :n)",
        {"run": run, "n": sequence},
    )


def forget_before(connection: sqlite3.Connection, sequence: int) -> None:
    connection.execute("DELETE FROM runs WHERE last < ?", (sequence,))


def stretches(connection: sqlite3.Connection, around: int, last: int, limit: int) -> list[Stretch]:
    """Up to `limit` stretches that leave out no number, as far as `last`.

    They start with the last run that began at `around` or before, or else at number 1.
    """
    query = "SELECT CAST(max(first) AS INTEGER) FROM runs WHERE first BETWEEN 1 AND ?"
    start = connection.execute(query, (min(around, last),)).fetchone()[0] or 1
    query = (
        "SELECT CAST(name AS TEXT), CAST(first AS INTEGER), CAST(last AS INTEGER) FROM runs "
        "WHERE first BETWEEN ? AND ? ORDER BY first LIMIT ?"
    )
    runs = connection.execute(query, (start, last, limit)).fetchall()
    found: list[Stretch] = []
    for name, first, end in runs:
        # The table has no checksums, so what can't be right is passed over.
        if start <= first <= (end or 0) and _NAME.fullmatch(name or b""):
            found += [("", start, first - 1)] * (start < first) + [(name.decode(), first, min(end, last))]
            start = end + 1
    if start <= last and len(runs) < limit:
        found.append(("", start, last))
    return found[:limit]
