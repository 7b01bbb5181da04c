"""How well two series of MOR agree."""

import math
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats

_MIN_PAIRS_TO_CORRELATE = 3  # Any two points lie on a line.
_ROUNDING = 1e-9  # So that 1100 m against 1000 m is within 10%.


@dataclass(frozen=True)
class Agreement:
    """The statistics of the pairs.

    Differences are lidar minus reference; percentages are of the reference. None: too few pairs.
    """

    pairs: int
    correlation: float | None = None
    log_correlation: float | None = None
    median_ratio: float | None = None
    bias_m: float | None = None
    bias_percent: float | None = None
    rmse_m: float | None = None
    rmse_percent: float | None = None
    share_within_10_percent: float | None = None
    share_within_20_percent: float | None = None
    combined_uncertainty_percent: float | None = None


def agreement(lidar_m: Floats, reference_m: Floats, meter_uncertainty_percent: float) -> Agreement:
    """The combined uncertainty is δ = √(δ_b² + δ_d²) (Sun et al. 2017, eq. 21).

    δ_b is the meter's own uncertainty. The paper doesn't say how δ_d, the instruments' difference, is
    summed up; here it is the root mean square of the relative differences, so that it includes any bias.
    """
    if not len(lidar_m):
        return Agreement(0)
    difference_m = lidar_m - reference_m
    relative = difference_m / reference_m
    rmse_percent = 100 * _rms(relative)
    return Agreement(
        pairs=len(lidar_m),
        correlation=correlation(lidar_m, reference_m),
        log_correlation=correlation(np.log(lidar_m), np.log(reference_m)),
        median_ratio=float(np.median(lidar_m / reference_m)),
        bias_m=float(difference_m.mean()),
        bias_percent=float(100 * relative.mean()),
        rmse_m=_rms(difference_m),
        rmse_percent=rmse_percent,
        share_within_10_percent=float(np.mean(np.abs(relative) <= 0.1 + _ROUNDING)),
        share_within_20_percent=float(np.mean(np.abs(relative) <= 0.2 + _ROUNDING)),
        combined_uncertainty_percent=math.hypot(meter_uncertainty_percent, rmse_percent),
    )


def correlation(first: Floats, second: Floats) -> float | None:
    """Pearson's r, or None where a series is too short or constant."""
    if len(first) < _MIN_PAIRS_TO_CORRELATE or any(
        np.ptp(x) <= _ROUNDING * abs(x[0]) for x in (first, second)
    ):
        return None
    return float(np.corrcoef(first, second)[0, 1])


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
