"""What Linux tells of the computer. Each gives None where there is no such reading."""

import math
import os
from contextlib import suppress
from pathlib import Path

from beamsight.formats.text import MEGABYTE

_THERMAL_ZONES = Path("/sys/class/thermal")
# Jetsons report a constant 100 °C for their power chip.
_PLACEHOLDER_ZONES = ("PMIC-Die",)


def processor_temperature_c(zones: Path = _THERMAL_ZONES) -> float | None:
    """The hottest zone."""
    readings = []
    for zone in zones.glob("thermal_zone*"):
        with suppress(OSError, ValueError, TypeError):
            if (zone / "type").read_text().strip() not in _PLACEHOLDER_ZONES:
                readings.append(int((zone / "temp").read_text()) / 1000)
    return max(readings, default=None)


def resident_mb() -> float | None:
    try:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
    except (OSError, ValueError, IndexError):
        return None
    return pages * os.sysconf("SC_PAGE_SIZE") / MEGABYTE


def rounded(value: float | None, digits: int) -> float | None:
    return round(value, digits) if value is not None and math.isfinite(value) else None
