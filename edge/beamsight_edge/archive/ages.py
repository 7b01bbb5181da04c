"""The rows' ages in measuring time, which no jump of the clock can change."""

import sqlite3
from bisect import bisect_right


def last_older_than(connection: sqlite3.Connection, held: range, running_s: float, age_s: float) -> int:
    query = "SELECT CAST(running_s AS REAL) FROM records WHERE sequence >= ? ORDER BY sequence LIMIT 1"

    def running_s_at(sequence: int) -> float:
        row = connection.execute(query, (sequence,)).fetchone()
        return (row[0] or 0.0) if row else running_s

    return held.start - 1 + bisect_right(held, running_s - age_s, key=running_s_at)


def reckoned_unix_s(connection: sqlite3.Connection, running_s: float) -> float | None:
    query = "SELECT CAST(time_ms AS REAL) / 1000 - CAST(running_s AS REAL) FROM records ORDER BY sequence"
    (start_s,) = connection.execute(f"{query} LIMIT 1").fetchone() or (None,)
    return None if start_s is None else float(start_s + running_s)
