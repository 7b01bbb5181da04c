"""The one parser of a date and time, for options, the JSON API and tables."""

import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from beamsight.errors import InputError
from beamsight.formats.text import plain
from beamsight.formats.times.file_names import find_time, whole_time
from beamsight.formats.times.spellings import DateOrder, is_date, needs_order, spelled_time

USUAL_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]([01]\d|2[0-3]):\d\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?")
YEARS = range(1900, 2200)
"""A measurement dated outside these is a slip of the pen."""
_MAX_CHARACTERS = 80


def tidy(text: str) -> str:
    """Plain lower-case text with single spaces, as the spellings expect it."""
    return " ".join(plain(text[:_MAX_CHARACTERS]).lower().split())


def parse_time(text: str, order: DateOrder | None = None, zone_is_known: bool = False) -> datetime:
    """A date with its time of day, naive unless the text has a zone. Raises ValueError with the cause.

    Dotted dates are day first, and slashed ones need `order`. With `zone_is_known`, the caller has the zone,
    so an abbreviation with several meanings is passed over.
    """
    if USUAL_ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    text = tidy(text)
    if order is None and needs_order(text):
        raise ValueError("its day and month could be either way round")
    try:
        return spelled_time(text, order, zone_is_known)
    except (ValueError, OverflowError) as error:
        with suppress(ValueError):
            if time := whole_time(text):
                return time
            # Python would take any character before the hour, and so a date's zone for its time.
            if re.search(r"\d[t ]\d", text):
                return datetime.fromisoformat(text.upper())
        raise ValueError(str(error)) from error


def parse_utc(text: str, option: str = "", zone: tzinfo | None = None) -> datetime:
    """A typed time, in `zone` or UTC unless it names one. A date is its midnight. A file's name will do."""
    with suppress(ValueError, OverflowError):
        time = _typed(text.strip())
        return (time if time.tzinfo else time.replace(tzinfo=zone or UTC)).astimezone(UTC)
    place = f"{option}: " if option else ""
    raise InputError(f"{place}{text[:40]!r} is not a time such as 2026-01-04 or 2026-01-04T06:00Z")


def parse_start(text: str, zone: tzinfo | None = None) -> datetime:
    """The value of `--start`, from which frames are dated."""
    time = parse_utc(text, "--start", zone)
    if time.year not in YEARS:
        raise InputError(f"--start: expected a year from {YEARS[0]} to {YEARS[-1]}, got {text!r}")
    return time


def _typed(text: str) -> datetime:
    # ISO 8601 first, for which `12-05` is noon in a western zone. But Python would take the digit that
    # follows a date for a separator.
    if not re.match(r"[\d-]{8}\d{3}", text):
        with suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    with suppress(ValueError):
        return parse_time(f"{text} 00:00" if is_date(tidy(text)) else text)
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        if time := find_time(text):
            return time
        raise
