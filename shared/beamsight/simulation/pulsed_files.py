"""Simulated profiles and their truth, as text tables that `beamsight invert` and `scan` read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.measurement import format_time
from beamsight.simulation.pulsed import PulsedLidar
from beamsight.simulation.pulsed_air import Atmosphere

START = datetime(2026, 1, 4, 5, tzinfo=UTC)
RECORD_S = 10
ROWS_PER_FILE = 100_000
"""About 5 MB, well within what a table's reader takes."""
MAX_PROFILES = 100_000
TRUTH_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Campaign:
    lidar: PulsedLidar
    air: Atmosphere
    elevations_deg: Sequence[float] = (0.0,)
    azimuths_deg: Sequence[float] = (0.0,)
    repeats: int = 1
    cn2: float = 0.0
    seed: int | None = 0
    """None is no noise."""

    def __post_init__(self) -> None:
        if self.repeats * len(self.pointings) > MAX_PROFILES:
            raise InputError(f"that is more than {MAX_PROFILES:,} profiles")
        if not all(0 <= deg <= 180 for deg in self.elevations_deg):
            raise InputError("a simulated beam's elevation must be from 0 to 180 degrees")
        if not 0 <= self.cn2 <= 1e-12:
            raise InputError(f"expected a Cn2 from 0 to 1e-12, got {self.cn2:g}")

    @property
    def pointings(self) -> list[tuple[float, float]]:
        return list(product(self.elevations_deg, self.azimuths_deg))


def write_campaign(folder: Path, campaign: Campaign) -> int:
    """Writes profiles/*.csv and truth.csv, and returns the number of profiles."""
    if any((folder / "profiles").glob("*")):
        raise InputError(f"{folder}: already holds profiles, which would mix with these; choose a new folder")
    lidar, beams = campaign.lidar, list(enumerate(campaign.pointings * campaign.repeats))
    random = None if campaign.seed is None else np.random.default_rng(campaign.seed)
    per_file = max(ROWS_PER_FILE // lidar.range_m.size, 1)
    for first in range(0, len(beams), per_file):
        path = folder / "profiles" / f"part-{first // per_file:04d}.csv"
        with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8") as file:
            file.write(f"time,elevation_deg,azimuth_deg,range_m,signal_{lidar.wavelength_nm:g}nm\n")
            for index, (elevation_deg, azimuth_deg) in beams[first : first + per_file]:
                counts = lidar.profile(
                    campaign.air, elevation_deg, azimuth_deg, random=random, cn2=campaign.cn2
                ).signal
                time = format_time(START + timedelta(seconds=RECORD_S * (index + 1)))
                label = f"{time},{elevation_deg:g},{azimuth_deg:g}"
                np.savetxt(file, np.column_stack([lidar.range_m, counts]), f"{label},%.8g,%.12g")
    _write_truth(folder / "truth.csv", campaign)
    return len(beams)


def _write_truth(path: Path, campaign: Campaign) -> None:
    range_m = campaign.lidar.range_m
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(
            "elevation_deg,azimuth_deg,range_m,extinction_per_km,aerosol_extinction_per_km,format_version\n"
        )
        for elevation_deg, azimuth_deg in campaign.pointings:
            aerosol, molecular = campaign.air.along(
                range_m, campaign.lidar.wavelength_nm, elevation_deg, azimuth_deg
            )
            row = f"{elevation_deg:g},{azimuth_deg:g},%.8g,%.6g,%.6g,{TRUTH_FORMAT_VERSION}"
            np.savetxt(file, np.column_stack([range_m, aerosol + molecular, aerosol]), row)
