"""The time of each message in a ceilometer's log. The instrument sends none, so each logger adds its own."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import get_args

from beamsight.errors import InputError
from beamsight.formats.times.file_names import find_time, stated_offset
from beamsight.formats.times.parsing import YEARS, parse_time, tidy
from beamsight.formats.times.spellings import DateOrder, needs_order
from beamsight_host.lidars.log_stamps import time_in
from beamsight_host.lidars.source import Notes

# A log that starts in the middle of a record lacks its first stamp only.
_TRIED_MESSAGES = 3
_HALF_DAY = timedelta(hours=12)
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d([.,]\d+)?( ?[ap]m)?( ?(z|utc))?", re.I)
_DAY = r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)"
_NAMED_MINUTE = re.compile(_DAY + r"[-_T ]?([0-2]\d)[-_.h]?([0-5]\d)(?!\d)")
_NAMED_DAYS = (re.compile(_DAY + r"(?:[0-2]\d)?(?!\d)"), re.compile(r"\.(\d\d)([01]\d)([0-3]\d)\.dat$", re.I))


class LogClock:
    """Gives the messages of one log their times, in order."""

    def __init__(
        self, path: Path, stamps: Callable[[], Iterator[str]], interval_s: float | None, notes: Notes
    ) -> None:
        """`stamps` reads the line before each message from the start, for what one stamp can't settle."""
        self._path, self._stamps, self._interval_s, self._notes = path, stamps, interval_s, notes
        self._last: datetime | None = None
        self._count = 0

    def time_of(self, stamp: str) -> datetime:
        """Raises ValueError for a damaged stamp, and InputError if the whole log can't be dated."""
        self._count += 1
        if not (text := time_in(stamp)):
            return self._unstamped_start + timedelta(seconds=(self._count - 1) * (self._interval_s or 0))
        if _CLOCK.fullmatch(text):
            return self._on_named_day(text)
        order = self._order if needs_order(tidy(text)) else None
        try:
            time = parse_time(text, order)
        except ValueError as error:
            raise ValueError(f"the stamp {text[:40]!r} is not a time: {error}") from error
        if time.year not in YEARS:
            raise ValueError(f"the stamp {text[:40]!r} has no likely year")
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)

    @cached_property
    def _first_texts(self) -> list[str]:
        return [time_in(stamp) for stamp in islice(self._stamps(), _TRIED_MESSAGES)]

    @cached_property
    def _unstamped_start(self) -> datetime:
        if any(self._first_texts):
            raise ValueError("a message has no time before it")
        if (named := _named_time(self._path)) is None:
            raise InputError(
                f"{self._path}: no time stands before its messages, or in its name; "
                "name it as in cl31_20260104T060000Z.dat"
            )
        if len(self._first_texts) > 1 and self._interval_s is None:
            raise InputError(
                f"{self._path}: only its name has a time, and it holds several messages; "
                "give the time from one to the next with --interval-s"
            )
        self._notes.notice("a log with no time stamps starts at the time in its name")
        return named

    def _on_named_day(self, clock: str) -> datetime:
        """The date and zone are the name's. The date moves on where the clock passes midnight."""
        last = self._last or _named_time(self._path) or _named_day(self._path)
        if last is None:
            raise InputError(f"{self._path}: its stamps have no date; name it as in cl31_20260104.dat")
        zone = UTC if clock.lower().endswith(("z", "utc")) else self._named_zone
        time = parse_time(f"{last.astimezone(zone):%Y-%m-%d} {clock}").replace(tzinfo=zone)
        self._last = time.astimezone(UTC) + timedelta(days=time < last - _HALF_DAY)
        return self._last

    @cached_property
    def _named_zone(self) -> timezone:
        return timezone(stated_offset(self._path.name))

    @cached_property
    def _order(self) -> DateOrder:
        """Of slashed dates: the one that fits every stamp, or else the date in the name."""
        named, orders = _named_day(self._path), list[DateOrder](get_args(DateOrder))
        first: dict[DateOrder, datetime] = {}
        for text in filter(None, map(time_in, self._stamps())):
            readings = {}
            for order in orders:
                with suppress(ValueError):
                    readings[order] = parse_time(text, order)
            first, orders = first or readings, list(readings) or orders
            if len(orders) == 1:
                return orders[0]
        days = {first[order].date(): order for order in orders if order in first}
        if named and named.date() in days:
            return days[named.date()]
        if len(days) > 1:
            meanings = " or ".join(f"{day:%d %B %Y}" for day in days)
            raise InputError(
                f"{self._path}: its first date may be {meanings}; put it in the name, as in cl31_20260104.dat"
            )
        return orders[0]


def _named_time(path: Path) -> datetime | None:
    return find_time(path.name, minus_is_zone=False) or _from_parts(_NAMED_MINUTE.search(path.name))


def _named_day(path: Path) -> datetime | None:
    days = (_from_parts(spelling.search(path.name)) for spelling in _NAMED_DAYS)
    return _named_time(path) or next(filter(None, days), None)


def _from_parts(found: re.Match[str] | None) -> datetime | None:
    with suppress(ValueError):
        if found:
            year, month, day, hour, minute = (*map(int, found.groups()), 0, 0)[:5]
            return datetime(year if year > 99 else 2000 + year, month, day, hour, minute, tzinfo=UTC)
    return None
