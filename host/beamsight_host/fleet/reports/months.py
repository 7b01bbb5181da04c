"""Calendar months in a time zone."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

from beamsight.errors import InputError

_YEARS = range(1970, 3000)
_SPELLINGS = (r"(?P<year>\d{4})[-/.]?(?P<month>\d\d?)", r"(?P<month>\d\d?)[-/.](?P<year>\d{4})")


@dataclass(frozen=True, order=True)
class Month:
    year: int
    number: int

    @classmethod
    def parse(cls, text: str) -> "Month":
        for spelling in _SPELLINGS:
            match = re.fullmatch(spelling, text.strip())
            if match and int(match["year"]) in _YEARS and 1 <= int(match["month"]) <= 12:
                return cls(int(match["year"]), int(match["month"]))
        raise InputError(f"expected a month such as 2026-01, got {text!r}")

    @classmethod
    def at(cls, unix_s: float, zone: tzinfo) -> "Month":
        local = datetime.fromtimestamp(unix_s, zone)
        return cls(local.year, local.month)

    def __str__(self) -> str:
        return f"{self.year}-{self.number:02}"

    @property
    def title(self) -> str:
        return f"{self.start(UTC):%B} {self.year}"

    def later(self, months: int = 1) -> "Month":
        year, index = divmod(12 * self.year + self.number - 1 + months, 12)
        return Month(year, index + 1)

    def start(self, zone: tzinfo) -> datetime:
        return datetime(self.year, self.number, 1, tzinfo=zone)

    def span_s(self, zone: tzinfo) -> tuple[float, float]:
        """In Unix time, so that a change to summer time takes its hour."""
        return self.start(zone).timestamp(), self.later().start(zone).timestamp()
