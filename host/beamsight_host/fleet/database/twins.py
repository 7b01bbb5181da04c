"""Storing each measurement once, even where copies of one card give the same unit, time and number.

Such rows are told apart by their run, and numbered in `twin`. An earlier release, at either end, leaves the
run out; its rows are recognised by their values.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, select

from beamsight_host.fleet.database.bulk import insert_new
from beamsight_host.fleet.database.schema import measurements

Row = dict[str, Any]

_KEY = ("unit", "time", "sequence")
# Fields that every release sends and stores.
_VALUES = ("status", "flags", "mor_m", "mor_upper_bound_m", "extinction_per_km", "frames")
# A query tries each of its units with each of its times.
_ROWS_PER_QUERY = 32


def store_rows(connection: Connection, unseen: list[Row], seen: list[Row]) -> list[Row]:
    """Insert the rows that aren't stored yet, and return those. The caller has locked their units.

    Rows with a number that is `unseen` in their series are nearly always new, so they go in with no look-up.
    """
    with connection.begin_nested() as attempt:
        if insert_new(connection, measurements, unseen) < len(unseen):
            attempt.rollback()
            unseen, seen = [], unseen + seen
    return unseen + _store_with_look_up(connection, seen)


def _store_with_look_up(connection: Connection, rows: list[Row]) -> list[Row]:
    stored, new, named = _stored_at_keys(connection, rows), [], []
    for row in sorted(rows, key=lambda row: row["run"] is None):
        twins = stored[_key(row)]
        if row["run"] and any(twin["run"] == row["run"] for twin in twins):
            continue
        same = next((twin for twin in twins if _is_same_but_for_a_run(twin, row)), None)
        if same is None:
            new.append(row | {"twin": max((twin["twin"] for twin in twins), default=-1) + 1})
            twins.append(new[-1])
        elif row["run"]:
            same["run"] = row["run"]  # So that a clone's equal row isn't taken for it as well.
            named.append(same)
    insert_new(connection, measurements, new)
    _name_runs(connection, named)
    return new


def _is_same_but_for_a_run(one: Row, other: Row) -> bool:
    return not (one["run"] and other["run"]) and all(one[name] == other[name] for name in _VALUES)


def _stored_at_keys(connection: Connection, rows: Sequence[Row]) -> dict[tuple[Any, ...], list[Row]]:
    keys = sorted({_key(row) for row in rows})
    found: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for start in range(0, len(keys), _ROWS_PER_QUERY):
        some = set(keys[start : start + _ROWS_PER_QUERY])
        query = select(*measurements.c[(*_KEY, "twin", "run", *_VALUES)]).where(
            measurements.c.unit.in_({unit for unit, _, _ in some}),
            measurements.c.time.in_({time for _, time, _ in some}),
        )
        for row in connection.execute(query).all():
            if row[: len(_KEY)] in some:
                found[row[: len(_KEY)]].append(row._asdict())
    return found


def _name_runs(connection: Connection, rows: Sequence[Row]) -> None:
    if rows:
        key = (*_KEY, "twin")
        update = measurements.update().where(*(measurements.c[name] == bindparam(f"_{name}") for name in key))
        changes = [{"run": row["run"], **{f"_{name}": row[name] for name in key}} for row in rows]
        connection.execute(update, changes)


def _key(row: Row) -> tuple[Any, ...]:
    return row["unit"], row["time"], row["sequence"]
