"""A date and time as people, loggers and spreadsheets spell it. All text here is in lower case."""

import re
from datetime import UTC, datetime, timedelta
from typing import Literal

from beamsight.formats.times.zones import fixed_zone

DateOrder = Literal["dmy", "mdy", "ymd"]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(?:^|[ t_,:-]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{0,5} ?(?:[+-][\d:]+)?)$"
)
_COMPACT = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[t _-]?(\d\d)[-.]?(\d\d)(?:[-.]?(\d\d(?:\.\d+)?))?(z?)")
_NUMERIC = re.compile(r"(\d{1,4})([-/.年]) ?(\d{1,2})[-/.月] ?(\d{1,4})[.日]?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_DAY_MONTH = re.compile(r"(?P<day>\d{1,2})\.?[- /]?(?P<month>[a-z]{3})[a-z]*\.?[- /,]*(?P<year>\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3})[a-z]*\.?[- /](?P<day>\d{1,2})[- /,]+(?P<year>\d{4})")
_UNIX_SECONDS = (3e8, 5e9)  # 1979 to 2128
_SPREADSHEET_DAYS = (29_000, 80_000)  # 1979 to 2119


def needs_order(text: str) -> bool:
    """True for slashed and dashed dates that don't start with a four-digit year."""
    match = _NUMERIC.match(_WEEKDAY.sub("", text))
    return match is not None and match[2] in "/-" and len(match[1]) < 4


def is_date(text: str) -> bool:
    """Whether lower-case text is written as a date with no time of day. A bare number is not."""
    return any(form.fullmatch(_WEEKDAY.sub("", text)) for form in (_NUMERIC, _DAY_MONTH, _MONTH_DAY))


def spelled_time(text: str, order: DateOrder | None, zone_is_known: bool = False) -> datetime:
    """The result is naive unless the text has a zone. Raises ValueError."""
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        text = f"{year}-{month}-{day} {hour}:{minute}:{second or '00'}{zone}"
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _from_count(text)
    moment = _parse_date(text[: clock.start()], order) + _time_of_day(clock)
    zone = fixed_zone(clock["zone"].strip())
    if clock["zone"] and zone is None and not (zone_is_known and clock["zone"].isalpha()):
        raise ValueError(f"the zone {clock['zone'].upper()!r} is unknown or has several meanings; state it")
    return moment.replace(tzinfo=zone)


def _parse_date(text: str, order: DateOrder | None) -> datetime:
    text = _WEEKDAY.sub("", text)
    if match := _NUMERIC.fullmatch(text):
        order = "ymd" if len(match[1]) == 4 else "dmy" if match[2] == "." else order
        parts = dict(zip(order or "ymd", (match[1], match[3], match[4]), strict=True))
        year, month, day = parts["y"], int(parts["m"]), parts["d"]
    elif (match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text)) and match["month"] in _MONTHS:
        year, month, day = match["year"], _MONTHS.index(match["month"]) + 1, match["day"]
    elif re.fullmatch(r"\d{8}", text):
        year, month, day = text[:4], int(text[4:6]), text[6:]
    elif re.fullmatch(r"\d{5}", text):
        return _from_count(text)
    else:
        raise ValueError("its date is in no known form" if text else "it has no date")
    if len(year) not in (2, 4):
        raise ValueError("its year has neither two nor four digits")
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), month, int(day))  # noqa: DTZ001


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hour, minute = int(clock["hour"]), int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    # Campbell loggers end a day at 24:00.
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0) or (clock["half"] and hour > 12):
        raise ValueError("there is no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _from_count(text: str) -> datetime:
    """Unix seconds or milliseconds, or a spreadsheet's day number: their ranges don't overlap."""
    count = float(text.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?(e\+?\d+)?", text) else 0.0
    for seconds in (count, count / 1000):
        # 2026011412 is an hour in January 2026 at least as likely as a second in 2034.
        if _UNIX_SECONDS[0] < seconds < _UNIX_SECONDS[1] and not re.fullmatch(r"20[0-4]\d[01]\d{5}", text):
            return datetime.fromtimestamp(seconds, UTC)
    if _SPREADSHEET_DAYS[0] < count < _SPREADSHEET_DAYS[1]:
        return datetime(1899, 12, 30) + timedelta(seconds=round(count * 86_400))  # noqa: DTZ001
    raise ValueError("it has no hours and minutes")
