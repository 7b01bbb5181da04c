"""A column of dates and times as seconds since 1970, UTC."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import chain
from typing import get_args

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.tables.numbers import whole_digits
from beamsight.formats.tables.packed import BATCH_ROWS, PackedCells, batches
from beamsight.formats.tables.table import AmbiguityError, Column
from beamsight.formats.tables.zones import zone_in_headings
from beamsight.formats.times.offsets import zone_offsets_s
from beamsight.formats.times.parsing import YEARS, parse_time, tidy
from beamsight.formats.times.spellings import DateOrder, needs_order

_DAY_AND_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])(:[0-5]\d)?")
_DAY_AND_CLOCK = re.compile(r"([^:]{6,40})[ T](\d\d?:.{2,30})")
_ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,3})?"
_ISO_LINES = {zone: re.compile(rf"(?:{_ISO}{zone}\n)+", re.A) for zone in ("", "Z")}
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001
_CLOCKS_KEPT = 86_400
_ROWS_BEFORE_A_REPEAT = 10
"""Enough to learn the rows' spacing."""


@dataclass(frozen=True)
class Times:
    seconds: Floats
    notices: tuple[str, ...]


def read_times(
    column: Column,
    clock_column: Column | None = None,
    zone: tzinfo | None = None,
    date_order: DateOrder | None = None,
) -> Times:
    """Read a column of times.

    Dotted dates are day first. Slashed ones need `date_order`, unless only one order fits them all.

    A time's own zone comes first, then `zone`, then one in the header; failing those it is UTC.
    """
    texts = column.cells
    if clock_column:
        texts = PackedCells(map("{} {}".format, texts, clock_column.cells))
    elif not re.search("unix|epoch", column.key) and all(
        _DAY_AND_HOUR.fullmatch(whole_digits(text)) for text in texts[:BATCH_ROWS]
    ):
        # 2026013114, as DWD writes it. One such number may be Unix time, but not a whole column.
        texts = [f"{text[:8]} {text[8:10]}:{text[11:] or '00'}" for text in map(whole_digits, texts)]
    zone = zone or zone_in_headings([clock_column, column] if clock_column else [column])
    if (both := _plain_iso_times(texts)) is None:
        order = date_order or _only_order(column, texts)
        pairs = _clock_times(column, texts, order, zone is not None)
        both = np.fromiter(chain.from_iterable(pairs), np.float64).reshape(-1, 2).T
    clock_s, offset_s = both
    notices = []
    if zone is None and np.isnan(offset_s).any():
        notices.append(f"{column.path}: times without a zone are taken as UTC")
    if re.match(r"\d{1,2}\. ?\d{1,2}\.", texts[0]):
        notices.append(f"{column.path}: dotted dates are read day first")
    return Times(_to_seconds(column, clock_s, offset_s, zone or UTC), tuple(notices))


def _plain_iso_times(texts: Sequence[str]) -> Floats | None:
    """The quick way, where numpy can read them all: the two rows that `_clock_times` gives. Else None."""
    zone, parts = "Z" * texts[0].endswith("Z"), []
    for batch in batches(texts):
        if not _ISO_LINES[zone].fullmatch(lines := "\n".join(batch) + "\n"):
            return None
        try:
            parts.append(np.array(lines.split(f"{zone}\n")[:-1], "datetime64[ms]"))
        except ValueError:
            return None
    clock_s = np.concatenate(parts).astype(np.int64) / 1000
    return (
        np.stack([clock_s, np.full_like(clock_s, 0 if zone else np.nan)])
        if len(clock_s) == len(texts)
        else None
    )


def _only_order(column: Column, texts: Sequence[str]) -> DateOrder | None:
    days = {
        text.partition(" ")[0]: row
        for row, text in enumerate(texts)
        if not (text[:4].isdigit() and text.isascii())  # the year comes first, or it is a count
    }
    rows = [row for row in days.values() if needs_order(tidy(texts[row]))]
    if not rows:
        return None
    readings = {order: [_day(texts[row], order) for row in rows] for order in get_args(DateOrder)}
    fitting: list[DateOrder] = [order for order in ("dmy", "mdy") if None not in readings[order]]
    if len(fitting) == 2 and readings["dmy"] == readings["mdy"]:
        fitting.pop()
    if None not in readings["ymd"]:
        fitting.append("ymd")
    if len(fitting) > 1:
        meanings = " or ".join(f"{readings[order][0]:%d %B %Y} ({order})" for order in fitting)
        raise AmbiguityError(
            f"{column.place(rows[0])}: {texts[rows[0]][:40]!r} may be {meanings}; write dates as 2026-01-31",
            "date_order",
            fitting,
        )
    return fitting[0] if fitting else min(("dmy", "mdy"), key=lambda order: readings[order].count(None))


def _day(text: str, order: DateOrder) -> datetime | None:
    try:
        return parse_time(text, order, zone_is_known=True)
    except ValueError:
        return None


def _clock_times(
    column: Column, texts: Sequence[str], order: DateOrder | None, zone_is_known: bool
) -> Iterator[tuple[float, float]]:
    """What the clock showed, in seconds since its 1970, and its offset from UTC where the text has one."""

    # A year of minutes has few days and few times of day, so each is read once.
    @lru_cache(_CLOCKS_KEPT)
    def part(day: str, clock: str) -> tuple[float, float] | None:
        try:
            moment = parse_time(f"{day} {clock}", order, zone_is_known)
        except ValueError:
            return None
        return _clock_and_offset_s(moment) if moment.year in YEARS else None

    for row, text in enumerate(texts):
        if (
            (split := _DAY_AND_CLOCK.fullmatch(text))
            and (day := part(split[1], "00:00"))
            and (clock := part("1970-01-01", split[2]))
        ):
            yield day[0] + clock[0], clock[1]
        else:
            yield _clock_and_offset_s(_moment(column, row, text, order, zone_is_known))


def _clock_and_offset_s(moment: datetime) -> tuple[float, float]:
    if (offset := moment.utcoffset()) is None:
        return (moment - _EPOCH).total_seconds(), math.nan
    return moment.timestamp() + offset.total_seconds(), offset.total_seconds()


def _moment(column: Column, row: int, text: str, order: DateOrder | None, zone_is_known: bool) -> datetime:
    try:
        moment = parse_time(text, order, zone_is_known)
        if moment.year not in YEARS:
            raise ValueError(f"the year {moment.year} is out of range")
    except ValueError as error:
        raise column.error(
            row, f"{text[:40]!r} is not a date and time: {error}; write it as 2026-01-31T14:05:00Z"
        ) from error
    return moment


def _to_seconds(column: Column, clock_s: Floats, offset_s: Floats, zone: tzinfo) -> Floats:
    """The hour that repeats when summer time ends is told apart by the order of the rows."""
    early, late = (
        clock_s - np.where(np.isnan(offset_s), zone_s, offset_s) for zone_s in zone_offsets_s(clock_s, zone)
    )
    if (late < early).any():
        row = int((late < early).argmax())
        raise column.error(
            row,
            f"{_EPOCH + timedelta(seconds=clock_s[row])} doesn't exist in {zone}, whose clocks skip that "
            "hour; for a logger that keeps winter time, give its offset as the zone",
        )
    oldest_first = slice(None, None, -1 if clock_s[0] > clock_s[-1] else 1)
    seconds, late = early[oldest_first], late[oldest_first]
    for row in np.flatnonzero(late > seconds).tolist():
        before = seconds[max(row - _ROWS_BEFORE_A_REPEAT, 0) : row]
        previous = before[-1] if row else -np.inf
        step_s = next(filter(None, np.diff(before)[::-1]), np.inf)
        # Hourly rows give that hour's one reading twice; in denser rows an equal time is a duplicate.
        if seconds[row] < previous or (seconds[row] == previous and step_s >= late[row] - seconds[row]):
            seconds[row] = late[row]
    return seconds[oldest_first]
