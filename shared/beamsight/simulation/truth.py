"""What a perfect instrument would report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamsight.simulation.air import RANGES_M, kim_mor_m
from beamsight.simulation.instrument import Instrument
from beamsight.simulation.scene import Scene

_PATH_BASELINES, _PATH_OPTICAL_DEPTH = 2100, 3.0


@dataclass(frozen=True)
class Truth:
    mor_m: float
    visibility_m: float
    extinction_per_km: float
    range_min_m: float
    range_max_m: float
    optical_range_m: float | None


def true_values(
    instrument: Instrument, scene: Scene, near_m: float | None = None, far_m: float | None = None
) -> Truth:
    """Means over a path: by default from the nearest range to optical depth 3, 2,100 baselines or a wall."""
    return mean_truth(instrument, [scene], near_m, far_m)


def mean_truth(
    instrument: Instrument, scenes: Sequence[Scene], near_m: float | None = None, far_m: float | None = None
) -> Truth:
    """The same for a window in which the air changes. Extinction is averaged, never visibility."""
    depth = np.mean([scene.air.optical_depth(instrument.wavelength_nm) for scene in scenes], axis=0)
    optical_range_m = float(np.interp(_PATH_OPTICAL_DEPTH, depth, RANGES_M, right=np.inf))
    near_m = instrument.nearest_range_m if near_m is None else near_m
    if far_m is None:
        walls_m = [obstacle.range_m for obstacle in scenes[0].obstacles if obstacle.cover >= 1]
        far_m = min(optical_range_m, _PATH_BASELINES * instrument.baseline_m, *walls_m)
    far_m = max(far_m, near_m + 1)
    near_depth, far_depth = np.interp((near_m, far_m), RANGES_M, depth)
    extinction_per_km = float(far_depth - near_depth) / (far_m - near_m) * 1000
    mor_m = kim_mor_m(extinction_per_km, instrument.wavelength_nm)
    return Truth(
        mor_m,
        mor_m * math.log(50) / math.log(20),
        extinction_per_km,
        near_m,
        far_m,
        optical_range_m if math.isfinite(optical_range_m) else None,
    )
