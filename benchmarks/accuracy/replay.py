"""A real day's visibility, minute by minute, through the simulator and the pipeline."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np

from beamsight.arrays import Floats
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.simulation.air import Air
from beamsight.simulation.features import Patches
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import DAY, NIGHT, Scene
from benchmarks.accuracy.scenes import FOG_BELOW_M

DROPLET_RADIUS_UM = 6.0
PATCH_SPREAD, WIND_M_PER_MINUTE = 0.03, 90.0
DAYLIGHT_MINUTES = range(14 * 60, 23 * 60)  # UTC, in January at the ARM site in Oklahoma
DAILY_DRIFT_PX = 2.0


@dataclass(frozen=True)
class Replay:
    minutes: int
    meter_m: Floats
    lidar_m: Floats
    """Both hold the minutes that the pipeline marked `ok`."""

    @property
    def correlation(self) -> float:
        return float(np.corrcoef(self.meter_m, self.lidar_m)[0, 1])

    def __str__(self) -> str:
        in_logarithm = np.corrcoef(np.log(self.meter_m), np.log(self.lidar_m))[0, 1]
        error = np.abs(self.lidar_m / self.meter_m - 1)
        return (
            f"{len(self.lidar_m)} of {self.minutes} minutes ok; correlation {self.correlation:.4f} "
            f"({in_logarithm:.4f} in the logarithm); median error {np.median(error):.1%}"
        )


def replay(arm_file: Path, every_minutes: int = 1) -> Replay:
    """The air has faint patches and, in fog, a glory; the sun rises and the pointing drifts with it."""
    with netCDF4.Dataset(arm_file) as dataset:
        series_m = np.ma.filled(dataset["pwd_mean_vis_1min"][:], -1).astype(float)
    lidar = SimulatedLidar()
    pipeline = Pipeline(lidar.unit, lidar.calibration())
    minutes = [minute for minute in range(0, len(series_m), every_minutes) if series_m[minute] > 0]
    pairs = []
    for minute in minutes:
        mor_m = series_m[minute]
        patches = Patches(PATCH_SPREAD, blown_m=WIND_M_PER_MINUTE * minute)
        air = Air.with_mor(mor_m, lidar.instrument.wavelength_nm, patches)
        scene = Scene(
            air.with_droplets(DROPLET_RADIUS_UM if mor_m < FOG_BELOW_M else None),
            sky=DAY if minute in DAYLIGHT_MINUTES else NIGHT,
            pointing_shift_px=round(DAILY_DRIFT_PX * np.sin(2 * np.pi * minute / len(series_m)), 1),
        )
        stack = lidar.stack(scene, lidar.good_exposure(scene))
        measurement = pipeline.measure(stack, START + timedelta(minutes=minute)).measurement
        if measurement.status is Status.OK:
            pairs.append((mor_m, measurement.mor_m))
    meter_m, lidar_m = np.array(pairs, float).T
    return Replay(len(minutes), meter_m, lidar_m)
