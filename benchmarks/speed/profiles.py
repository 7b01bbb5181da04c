"""`beamsight invert` on one ceilometer file, and on one with ten times the profiles."""

import os
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.speed.command import seconds_and_megabytes
from benchmarks.speed.rows import Row

PROFILES, GATES, GATE_M = 200, 1024, 15.0


def rows() -> list[Row]:
    """The whole command with its start-up, writing measurements and profiles."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        with tempfile.TemporaryDirectory() as scratch:
            short, long = (_invert(Path(scratch), count) for count in (PROFILES, 10 * PROFILES))
    finally:
        os.sched_setaffinity(0, allowed)
    work, beside = f"`invert`, {10 * PROFILES:,} CHM15k profiles", f"{PROFILES:,} profiles"
    return [
        Row(f"{work}: time", beside, long[0], short[0], 11),
        Row(f"{work}: peak memory", beside, long[1], short[1], 1.1, "MB"),
    ]


def _invert(folder: Path, profiles: int) -> tuple[float, float]:
    range_m, random = GATE_M * (np.arange(GATES) + 0.5), np.random.default_rng(0)
    per_km = 15 + 10 * np.sin(np.arange(profiles) / 10)[:, None]
    fog = 1e6 * per_km * np.exp(-2 * per_km * range_m / 1000)
    with netCDF4.Dataset(path := folder / "fog.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.software_version = "17.05.1 2.13 0.743 0"
        file.createDimension("time", None)
        file.createDimension("range", GATES)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "seconds since 2026-01-04", 15.0 * np.arange(1, profiles + 1)
        file.createVariable("range", "f4", ("range",))[:] = range_m + GATE_M / 2
        noise = random.normal(0, 0.003, fog.shape) * range_m**2
        file.createVariable("beta_raw", "f4", ("time", "range"))[:] = fog + noise
    return seconds_and_megabytes(
        "invert", path, "--output", folder / "out.nc", "--profiles", folder / "p.csv"
    )
