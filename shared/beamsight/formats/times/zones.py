"""Time zones by name, abbreviation or offset."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from beamsight.errors import InputError

# Only abbreviations with one meaning: CST, IST and BST each have several.
ZONE_HOURS = {"utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-]) ?(\d{1,2})(?::?([0-5]\d))?")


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
    if text in (*ZONE_HOURS, "z", "ut"):
        return timezone(timedelta(hours=ZONE_HOURS.get(text, 0)))
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None
