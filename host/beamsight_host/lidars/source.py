"""What every reader is given: the file, the user's choices, and a place to count what it skips."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from beamsight.arguments import checked
from beamsight.errors import InputError

_log = logging.getLogger(__name__)


@checked
@dataclass(frozen=True)
class Selection:
    """Which signal to take, and what a file doesn't say or says wrongly."""

    wavelength_nm: float | None = None
    """In nanometres. It picks the elastic channel, or states a text table's wavelength."""
    channel: str | None = None
    """A channel's or a column's name, or a column's number."""
    elevation_deg: float | None = None
    """Degrees above the horizon."""
    altitude_m: float | None = None
    """The lidar's, in metres above sea level."""
    range_corrected: bool = False
    """A text table's signal is already range-corrected."""
    shots: int | None = None
    """A text table's signal is photon counts, summed over this many shots."""
    interval_s: float | None = None
    """Seconds from one message to the next, in a ceilometer's log whose only time is in its name."""

    def __post_init__(self) -> None:
        if self.interval_s is not None and not 0 < self.interval_s <= 86_400:
            raise InputError(f"expected an interval above 0 and up to a day, got {self.interval_s:g} s")


@checked
@dataclass
class Notes:
    """What the user should hear about the files, once at the end."""

    skipped: Counter[str] = field(default_factory=Counter)
    """Bad records by file."""
    first_cause: dict[str, str] = field(default_factory=dict)
    """Why each file's first bad record was skipped."""
    notices: dict[str, None] = field(default_factory=dict)
    """Other messages, each once, in order."""

    def skip(self, path: Path, cause: object, records: int = 1) -> None:
        _log.info("%s: skipped a record: %s", path, cause)
        self.skipped[str(path)] += records
        self.first_cause.setdefault(str(path), str(cause).removeprefix(f"{path}: "))

    def notice(self, text: str) -> None:
        self.notices[text] = None

    def lines(self) -> list[str]:
        skips = [
            f"{path}: skipped {count} bad record{'s' * (count > 1)} ({self.first_cause[path]})"
            for path, count in self.skipped.items()
        ]
        return [*skips, *self.notices]
