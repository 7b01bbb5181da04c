"""Finding a table's times: in one column, in a date and a clock time, or split from year to second."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from beamsight.errors import InputError
from beamsight.formats.tables.numbers import whole_digits
from beamsight.formats.tables.packed import PackedCells
from beamsight.formats.tables.table import Column, Table
from beamsight.formats.tables.times import Times, read_times
from beamsight.formats.tables.units import name_key
from beamsight.formats.tables.zones import zone_beside_times
from beamsight.formats.times.spellings import is_date
from beamsight_host.comparison.series import Hints

FMI_STATION_NAMES = ("observation_station", "havaintoasema", "observationsstation")

_MAX_TIME_CHARACTERS = 80
_PARTS_KEPT = 1000
_TIME_NAME = re.compile(r"time|date|zeit|datum|^(utc|ts|valid|day|epoch)$|时间|日期")
_MOMENT = re.compile(r"\d.*\d[-/. ]\w+.*\d:\d\d|\d{8}T\d{4}")
_DAY_NUMBER = re.compile(r"\d{8}|\d{5}")  # 20260131, or a spreadsheet's count of days
_CLOCK = re.compile(r"\d{1,2}:\d\d[^/]*")
_LOCAL = re.compile(r"local|lokal|paikallinen|ortszeit", re.I)
# In English and German, and in FMI's Finnish and Swedish. Of two columns `mm`, the first is the month.
_PARTS = (
    "year yyyy yr jahr vuosi år",
    "month mon mo monat kuukausi kk månad mm m",
    "day dd d tag päivä pv dag",
    "hour hh hr h stunde tunti timme",
    "minute min mi mn minuutti minut mm",
    "second sec ss sekunde",
)


def first_cell(column: Column) -> str:
    return next(filter(None, column.cells), "")[:_MAX_TIME_CHARACTERS]


def holds_time(column: Column) -> bool:
    cell = first_cell(column)
    return bool(_MOMENT.match(cell) or _CLOCK.fullmatch(cell) or is_date(cell.lower()))


def table_times(table: Table, hints: Hints) -> Times:
    days, clock = _time_columns(table)
    zone, notice = _zone(table, clock or days, hints.zone or zone_beside_times(table))
    times = read_times(days, clock, zone, hints.date_order)
    return replace(times, notices=(*times.notices, f"{table.path}: {notice}")) if notice else times


def _time_columns(table: Table) -> tuple[Column, Column | None]:
    """Columns are told by their cells, since `time` may name a clock time or a whole time stamp."""
    ranked = sorted(
        table.columns,
        key=lambda c: ("utc" not in c.name.lower(), "end" not in c.key, c.key not in ("time", "mess_datum")),
    )
    firsts = [(column, first_cell(column)) for column in ranked]
    if moment := next((column for column, cell in firsts if _MOMENT.match(cell)), None):
        return moment, None
    clock = next((column for column, cell in firsts if _CLOCK.fullmatch(cell)), None)
    named = [column for column in ranked if _TIME_NAME.search(column.key)]
    days = [column for column, cell in firsts if is_date(cell.lower())]
    days += [c for c in (named if table.has_header else ranked[:1]) if _DAY_NUMBER.fullmatch(first_cell(c))]
    if days and clock:
        return days[0], clock
    if parts := _from_parts(table, clock):
        return parts
    if not named:
        raise InputError(f"{table.path}: expected a column named 'time'; {table.describe_columns()}")
    return named[0], None


def _from_parts(table: Table, clock: Column | None) -> tuple[Column, Column] | None:
    free = list(table.columns)

    def take(names: str) -> Column | None:
        places = (place for name in names.split() for place, one in enumerate(free) if one.key == name)
        return None if (place := next(places, None)) is None else free.pop(place)

    year, month, day, hour, minute, second = map(take, _PARTS)
    if not (year and month and day and (base := clock or hour)):
        return None

    @lru_cache(_PARTS_KEPT)
    def padded(cell: str) -> str:
        return whole_digits(cell).zfill(2) if cell else "?"

    def joined(mark: str, *parts: Column | None) -> PackedCells:
        digits = (map(padded, part.cells if part else ["0"] * len(table)) for part in parts)
        return PackedCells(map(mark.join, zip(*digits, strict=True)))

    dates = replace(year, cells=joined("-", year, month, day))
    return dates, clock or replace(base, cells=joined(":", hour, minute, second))


def _zone(table: Table, column: Column, stated: tzinfo | None) -> tuple[tzinfo | None, str]:
    """What weather services mean by their times, and what to say of it."""
    keys = {name_key(one.name).replace("_", "") for one in table.columns}
    if "hourlyvisibility" in keys:
        if stated is None:
            return None, "NOAA's LCD keeps local standard time; give the station's with --reference-zone"
        now = datetime.now(stated)
        return timezone((now.utcoffset() or timedelta()) - (now.dst() or timedelta())), ""
    if stated is None and "messdatum" in keys:
        return UTC, ""
    if stated is None and _LOCAL.search(column.name):
        if any(name_key(one.name) in FMI_STATION_NAMES for one in table.columns):
            return ZoneInfo("Europe/Helsinki"), "FMI's local time is taken as Europe/Helsinki"
        return None, f"{column.name!r} is local time; unless its cells state a zone, give --reference-zone"
    return stated, ""
