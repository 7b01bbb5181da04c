"""One row of the archive."""

from dataclasses import dataclass

from beamsight.formats.compact_profile import CompactProfile
from beamsight.health import Health
from beamsight.measurement import Measurement


@dataclass(frozen=True)
class Record:
    measurement: Measurement
    profile: CompactProfile | None = None
    health: Health | None = None
