"""The independent parts of a path mean's standard uncertainty, each per km."""

import numpy as np

from beamsight.inversion.integrals import cell_integral, path_mean
from beamsight.inversion.records import InversionSettings, Solution, UsablePath
from beamsight.profiles import ExtinctionProfile

# Backscatter per extinction differs between air masses; this share of the structure may be that instead.
STRUCTURE_SHARE = 0.08
# What flat and background leave as a false change of ln S from one end of a path to the other.
RESIDUAL_TILT = 0.004
# Droplets of 3–10 µm return 0.45 to 0.91 of their true backscatter a degree or so off it.
GLORY_LOSS = 0.55
GLORY_WIDTH_DEG = 0.9
# Between these extinctions, haze gives way to droplets.
DROPLETS_PER_KM = (1.5, 4.0)


def own_uncertainty_per_km(
    solution: Solution, path: UsablePath, settings: InversionSettings, far_m: float, structure_per_km: float
) -> float:
    """Everything but the unseen trend, which is the same for every path."""
    best, near_m = solution.best, float(solution.best.range_m[0])

    def mean_of(profile: ExtinctionProfile) -> float:
        return path_mean(profile.range_m, profile.extinction_per_km, near_m, far_m)

    mean, length_km = mean_of(best), (far_m - near_m) / 1000
    parts = [STRUCTURE_SHARE * structure_per_km, RESIDUAL_TILT / 2 / length_km]
    for group in solution.alternatives:
        misses = [miss for other in group if np.isfinite(miss := mean_of(other) - mean)]
        parts.append(float(np.sqrt(np.mean(np.square(misses)))) if misses else 0.0)
    if mean > 0:
        # Shifting 1/z by q stretches the range scale by 2qz, at the range whose decay sets the value.
        decisive_m = min((near_m + path.profile.range_m[-1]) / 2, (near_m + far_m) / 2 + 500 / mean)
        parts.append(2 * settings.pointing_uncertainty_per_m * decisive_m * mean)
    if settings.baseline_m:
        parts.append(_glory_depth(best, far_m, settings.baseline_m) / length_km)
    return float(np.linalg.norm(parts))


def _glory_depth(profile: ExtinctionProfile, far_m: float, baseline_m: float) -> float:
    """The optical depth that Klett's solution would gain if the near ranges had lost light off the glory."""
    edges, depth = cell_integral(profile.range_m, np.maximum(profile.extinction_per_km, 0) / 1000)
    transmission = np.exp(-2 * np.minimum(depth, 300))
    angle_deg = np.degrees(np.arctan2(baseline_m, profile.range_m))
    droplets = np.interp(profile.extinction_per_km, DROPLETS_PER_KM, (0, 1))
    loss = GLORY_LOSS * droplets * -np.expm1(-((angle_deg / GLORY_WIDTH_DEG) ** 2))
    light = -np.diff(transmission) / (1 - loss)
    restored = np.append(np.cumsum(light[::-1])[::-1], 0) + transmission[-1] / (1 - loss[-1])
    gained = np.log(restored / transmission) / 2
    return float(abs(gained[0] - np.interp(far_m, edges, gained)))
