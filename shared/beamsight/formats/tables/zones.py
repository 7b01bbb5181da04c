"""Time zones, as an option gives them and as a table states them beside its times."""

import re
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from beamsight.errors import InputError
from beamsight.formats.tables.table import AmbiguityError, Column, Table
from beamsight.formats.tables.units import plain

# Only abbreviations with one meaning: CST, IST and BST each have several.
_HOURS = {"utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(\d{1,2})(?::?([0-5]\d))?")
_FIXED_IN_LABEL = re.compile(
    rf"(?<![a-z])(?:(?:utc|gmt) ?[+-] ?\d[\d:]*|(?:{'|'.join(_HOURS)})(?![a-z]))|(?<![\w:])[+-]\d\d:?\d\d\b"
)
_NAME_IN_LABEL = re.compile(
    r"\b(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
)
_UNCLEAR_IN_LABEL = re.compile(r"(?<![A-Za-z])[A-Z]{1,2}[SD]T(?![A-Za-z])")  # Standard or daylight time.
_ZONE_TITLE = re.compile(r"time[ _-]?zone|zeitzone", re.IGNORECASE)


def parse_zone(text: str) -> tzinfo:
    """`UTC`, an offset such as `+08:00` or `UTC-5`, or a name such as `Europe/Berlin`."""
    # As a zone, CET changes to summer time; beside a clock time it is a fixed offset.
    if text.upper() not in ("CET", "EET") and (fixed := fixed_zone(text.strip().lower())):
        return fixed
    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError) as error:
        raise InputError(
            f"unknown time zone {text!r}; give a name such as Europe/Berlin, or an offset such as +08:00"
        ) from error


def fixed_zone(text: str) -> tzinfo | None:
    if text in (*_HOURS, "z", "ut"):
        return timezone(timedelta(hours=_HOURS.get(text, 0)))
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None


def zone_in_headings(columns: Sequence[Column]) -> tzinfo | None:
    """As in `Time (UTC+1)`, or in the row of units below it."""
    zones = (_zone_in(f"{column.name} {column.unit or ''}", column) for column in columns)
    return next(filter(None, zones), None)


def zone_beside_times(table: Table) -> tzinfo | None:
    """From a column of zones, or a title row such as `Time zone: UTC+1`."""
    if column := table.find("timezone", "time zone", "tz", "utc offset"):
        labels = set(filter(None, column.cells))
        zones = {fixed_zone(label.lower()) or _zone_in(label, column) for label in labels}
        if len(zones) > 1:
            raise AmbiguityError(f"{table.path}: column {column.name!r} holds several time zones", "zone", ())
        return next(iter(zones), None)
    titles = (line for line in table.preamble if _ZONE_TITLE.search(line))
    return next(filter(None, (_zone_in(title, table.columns[0]) for title in titles)), None)


def _zone_in(label: str, column: Column) -> tzinfo | None:
    label = plain(label)
    named = _NAME_IN_LABEL.search(label)
    stated = named or _FIXED_IN_LABEL.search(label.lower()) or _UNCLEAR_IN_LABEL.search(label)
    if stated is None:
        return None
    try:
        zone = parse_zone(stated[0]) if named else fixed_zone(stated[0])
    except InputError:
        zone = None
    if zone is None:
        raise AmbiguityError(
            f"{column.path}: the time zone {stated[0][:40]!r} is unknown or has several meanings", "zone", ()
        )
    return zone
