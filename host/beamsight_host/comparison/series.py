"""One side of a comparison, and what the user can say about its file."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Literal

from beamsight.arrays import Floats, Mask
from beamsight.formats.times.spellings import DateOrder

Threshold = Literal["5", "2"]


@dataclass(frozen=True)
class Hints:
    """What a file may leave unsaid. Each is None where the file is to speak for itself."""

    column: str | None = None
    length_unit: str | None = None
    zone: tzinfo | None = None
    date_order: DateOrder | None = None
    threshold_percent: Threshold | None = None
    ceiling_m: float | None = None
    box: str | None = None


@dataclass(frozen=True)
class Series:
    """Readings in the file's order. `seconds` are the ends of their averaging times, since 1970 UTC."""

    path: Path
    source: str
    """The column, variable or message that was read."""
    seconds: Floats
    mor_m: Floats
    """NaN where the reading is missing or invalid."""
    suspect: Mask
    at_ceiling: Mask
    ceiling_m: float | None = None
    extinction_per_km: Floats | None = None
    """At the laser's wavelength, where the file is a lidar's."""
    wavelength_nm: float | None = None
    notices: tuple[str, ...] = ()
    is_from_extinction: bool = False

    @property
    def is_our_results(self) -> bool:
        """Whether these are Beamsight's columns. Some meters log extinction too, but none its wavelength."""
        return self.extinction_per_km is not None and self.wavelength_nm is not None
