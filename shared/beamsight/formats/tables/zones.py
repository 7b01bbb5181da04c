"""Time zones as a table states them beside its times."""

import re
from collections.abc import Sequence
from datetime import tzinfo

from beamsight.errors import InputError
from beamsight.formats.tables.table import AmbiguityError, Column, Table
from beamsight.formats.text import plain
from beamsight.formats.times.zones import ZONE_HOURS, fixed_zone, parse_zone

_FIXED_IN_LABEL = re.compile(
    rf"(?<![a-z])(?:(?:utc|gmt) ?[+-] ?\d[\d:]*|(?:{'|'.join(ZONE_HOURS)})(?![a-z]))"
    r"|(?<![\w:])[+-]\d\d:?\d\d\b"
)
_NAME_IN_LABEL = re.compile(
    r"\b(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
)
_UNCLEAR_IN_LABEL = re.compile(r"(?<![A-Za-z])[A-Z]{1,2}[SD]T(?![A-Za-z])")  # Standard or daylight time.
_ZONE_TITLE = re.compile(r"time[ _-]?zone|zeitzone", re.IGNORECASE)


def zone_in_headings(columns: Sequence[Column]) -> tzinfo | None:
    """As in `Time (UTC+1)`, or in the row of units below it."""
    zones = (_zone_in(f"{column.name} {column.unit or ''}", column) for column in columns)
    return next(filter(None, zones), None)


def zone_beside_times(table: Table) -> tzinfo | None:
    """From a column of zones, or a title row such as `Time zone: UTC+1`."""
    if column := table.find("timezone", "time zone", "tz", "utc offset", "aikavyöhyke", "tidszon"):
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
