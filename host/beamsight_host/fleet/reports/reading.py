"""What a report needs of the stored measurements, as numbers."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

import numpy as np
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Double,
    Executable,
    Text,
    bindparam,
    case,
    cast,
    func,
    select,
)

from beamsight.arrays import Floats
from beamsight.quality import Flag, Status
from beamsight.unit.box import AlarmBasis
from beamsight.visibility.alarms import BASIS_FIELDS
from beamsight_host.fleet.database.schema import measurements
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.reports.windows import Quality

_UNIX_EPOCH_JULIAN_DAY = 2_440_587.5
_DAY_S = 86_400.0
# Steps to each column's unit: times are stored to the millisecond, and distances to six digits.
_STEPS = (1000.0, 1.0, 1.0, 10_000.0)
_MAX_M = 1e7
# One waits for the disk while another works.
_READERS = 3
_ROW = measurements.c
_WITHIN = (_ROW.unit == bindparam("unit"), _ROW.time > bindparam("start"), _ROW.time <= bindparam("end"))


def read_rows(
    database: Database, unit_ids: Sequence[str], basis: AlarmBasis, start_s: float, end_s: float
) -> Iterator[Floats]:
    """Each box's, as `to_windows` takes them.

    Boxes' rows lie mixed, in order of arrival. So all are read a day at a time, while its pages are cached.
    """
    query = _query(database, basis)

    def read_day(from_s: float) -> list[Floats]:
        periods = [_period(unit_id, from_s, min(from_s + _DAY_S, end_s)) for unit_id in unit_ids]
        # A connection for each: a long report must not hold SQLite's log open.
        with database.reading() as connection:
            return [_as_rows(connection.execute(query, period).one()) for period in periods]

    with ThreadPoolExecutor(_READERS) as readers:
        days = list(readers.map(read_day, np.arange(start_s, end_s, _DAY_S)))
    for index in range(len(unit_ids)):
        yield np.concatenate([np.empty((0, len(_STEPS))), *(day[index] for day in days)])


def _as_rows(columns: Sequence[str | None]) -> Floats:
    rows: Floats = np.stack([np.fromstring(text or "", np.int64, sep=",") for text in columns], 1) / _STEPS
    return rows[np.lexsort((rows[:, 1], rows[:, 0]))]


def edge_time_s(
    connection: Connection, unit_id: str, start_s: float, end_s: float, last: bool = False
) -> float | None:
    """The time of the box's first or last row in the period."""
    query = select(_ROW.time).where(*_WITHIN).order_by(_ROW.time.desc() if last else _ROW.time).limit(1)
    found: datetime | None = connection.scalar(query, _period(unit_id, start_s, end_s))
    return found.timestamp() if found else None


def _period(unit_id: str, start_s: float, end_s: float) -> dict[str, object]:
    start, end = (datetime.fromtimestamp(max(unix_s, 0), UTC) for unix_s in (start_s, end_s))
    return {"unit": unit_id, "start": start, "end": end}


def _query(database: Database, basis: AlarmBasis) -> Executable:
    """Four lists of integers in one row. Row by row, a driver fights the collector for Python's lock."""
    has_value = _ROW.mor_m.is_not(None)
    quality = case(
        (has_value & (_ROW.status == Status.OK.value), int(Quality.OK)),
        (has_value & (_ROW.status == Status.SUSPECT.value), int(Quality.SUSPECT)),
        (_ROW.flags.contains(Flag.BELOW_RANGE.value), int(Quality.TOO_DENSE)),
        else_=int(Quality.INVALID),
    )
    value_m: ColumnElement[Any] = func.coalesce(_ROW.mor_m, _ROW.mor_upper_bound_m, 0.0)
    if (field := BASIS_FIELDS[basis]) != "mor_m":
        value_m = case((_ROW[field] < value_m, _ROW[field]), else_=value_m)
    unix_s: ColumnElement[Any] = func.date_part("epoch", _ROW.time)
    if database.path:
        unix_s = (func.julianday(_ROW.time, type_=Double) - _UNIX_EPOCH_JULIAN_DAY) * _DAY_S
    value_m = case((value_m > _MAX_M, _MAX_M), (value_m < 0, 0.0), else_=value_m)
    whole = [cast(func.round(each), BigInteger) for each in (unix_s * _STEPS[0], value_m * _STEPS[3])]
    columns = (whole[0], _ROW.sequence, quality, whole[1])
    return select(*(func.aggregate_strings(cast(column, Text), ",") for column in columns)).where(*_WITHIN)
