"""A column of dates and times as seconds since 1970, UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import get_args

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.tables.table import AmbiguityError, Column
from beamsight.formats.tables.zones import zone_in_headings
from beamsight.formats.times.parsing import USUAL_ISO, YEARS, parse_time, tidy
from beamsight.formats.times.spellings import DateOrder, needs_order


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
    texts = list(column.cells)
    if clock_column:
        texts = [f"{day} {clock}" for day, clock in zip(texts, clock_column.cells, strict=True)]
    zone = zone or zone_in_headings([clock_column, column] if clock_column else [column])
    order = date_order or _only_order(column, texts)
    moments = [_moment(column, row, text, order, zone is not None) for row, text in enumerate(texts)]
    notices = []
    if zone is None and any(moment.tzinfo is None for moment in moments):
        notices.append(f"{column.path}: times without a zone are taken as UTC")
    if re.match(r"\d{1,2}\. ?\d{1,2}\.", texts[0]):
        notices.append(f"{column.path}: dotted dates are read day first")
    return Times(_to_seconds(column, moments, zone or UTC), tuple(notices))


def _only_order(column: Column, texts: list[str]) -> DateOrder | None:
    days = {text.partition(" ")[0]: row for row, text in enumerate(texts) if not USUAL_ISO.fullmatch(text)}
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


def _to_seconds(column: Column, moments: list[datetime], zone: tzinfo) -> Floats:
    """The hour that repeats when summer time ends is told apart by the order of the rows."""
    seconds = np.empty(len(moments))
    rows = range(len(moments))
    newest_first = moments[0].replace(tzinfo=None) > moments[-1].replace(tzinfo=None)
    previous, step_s = -np.inf, 0.0
    for row in reversed(rows) if newest_first else rows:
        moment = moments[row]
        if moment.tzinfo:
            previous = moment.timestamp()
        else:
            early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
            if late < early:
                raise column.error(
                    row,
                    f"{moment} doesn't exist in {zone}, whose clocks skip that hour; "
                    "for a logger that keeps winter time, give its offset as the zone",
                )
            # Hourly rows give that hour's one reading twice; in denser rows an equal time is a duplicate.
            repeats = early < previous or (early == previous and step_s >= late - early)
            step_s = early - previous or step_s
            previous = late if repeats else early
        seconds[row] = previous
    return seconds
