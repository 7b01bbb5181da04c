"""Simulated files of other lidars, in clear air, fog and cloud."""

from pathlib import Path

import netCDF4
import numpy as np

from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES
from beamsight.simulation.pulsed_files import Campaign, write_campaign

GATES, GATE_M = 1024, 15.0
SKIES = ("clear air", "fog", "cloud")


def write_chm15k(path: Path, sky: str, profiles: int) -> Path:
    range_m, random = GATE_M * (np.arange(GATES) + 0.5), np.random.default_rng(0)
    swing = np.sin(np.arange(profiles) / 10)[:, None]
    haze = (0.1 + 0.03 * swing) * np.exp(-range_m / 1500)
    per_km = {
        "clear air": haze,
        "fog": (15 + 10 * swing) * np.ones(GATES),
        "cloud": haze + 20 * (1 + np.tanh((range_m - 900 - 300 * swing) / 30)),
    }[sky]
    signal = 1e6 * per_km * np.exp(-2 * (per_km.cumsum(axis=1) - per_km / 2) * GATE_M / 1000)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.software_version = "17.05.1 2.13 0.743 0"
        file.createDimension("time", None)
        file.createDimension("range", GATES)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "seconds since 2026-01-04", 15.0 * np.arange(1, profiles + 1)
        file.createVariable("range", "f4", ("range",))[:] = range_m + GATE_M / 2
        file.createVariable("zenith", "f4", ())[:] = 0
        noise = random.normal(0, 0.003, signal.shape) * range_m**2
        file.createVariable("beta_raw", "f4", ("time", "range"))[:] = signal + noise
    return path


def write_tables(folder: Path, profiles: int) -> Path:
    """The eye-safe lidar's counts, level in haze."""
    write_campaign(folder, Campaign(LIDARS["eye-safe"], ATMOSPHERES["uniform"](0.3), repeats=profiles))
    return folder / "profiles"
