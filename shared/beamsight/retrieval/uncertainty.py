"""The independent parts of a path mean's standard uncertainty, each per km."""

import math

import numpy as np

from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag
from beamsight.retrieval import thresholds
from beamsight.retrieval.integrals import bin_integral, path_mean, path_means
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings


def own_uncertainty_per_km(
    solution: Solution, path: UsablePath, settings: InversionSettings, far_m: float, structure_per_km: float
) -> float:
    """Everything but the unseen trend, which is the same for every path."""
    best, near_m = solution.best, float(solution.best.range_m[0])

    def mean_of(profile: ExtinctionProfile, end_m: float = far_m) -> float:
        return path_mean(profile.range_m, profile.extinction_per_km, near_m, end_m)

    mean, length_km = mean_of(best), (far_m - near_m) / 1000
    unknown = (
        thresholds.FITTED_STRUCTURE_FRACTION if solution.has_lidar_ratio else thresholds.STRUCTURE_FRACTION
    )
    parts = [unknown * structure_per_km, thresholds.RESIDUAL_TILT / 2 / length_km]
    parts += _spreads(solution.alternatives, near_m, far_m, mean)
    if mean > 0:
        # Shifting 1/z by q stretches the range scale by 2qz, at the range whose decay sets the value.
        decisive_m = min((near_m + path.profile.range_m[-1]) / 2, (near_m + far_m) / 2 + 500 / mean)
        if settings.baseline_m:  # in a bank, that is where the extinction is
            weighted = best.extinction_per_km * best.range_m
            decisive_m = max(decisive_m, path_mean(best.range_m, weighted, near_m, far_m) / mean)
        parts.append(2 * settings.pointing_uncertainty_per_m * decisive_m * mean)
    parts.append(unsteady_fraction(settings, near_m, far_m, mean) * mean)
    if path.profile.blur_m is not None:
        # Structure at the path's end lies on either side of it, within the blur there.
        blur_m = float(np.interp(far_m, path.profile.range_m, path.profile.blur_m))
        last_per_km = path_mean(best.range_m, best.extinction_per_km, far_m - blur_m, far_m)
        parts.append(
            thresholds.UNRESOLVED_DEPTH * (max(last_per_km - mean, 0) * blur_m / 1000) ** 2 / length_km
        )
        reach_m = thresholds.END_UNCERTAINTY_BLURS * blur_m
        ends_m = (max(far_m - reach_m, (near_m + far_m) / 2), far_m + reach_m)
        parts.append(max(abs(mean_of(best, end_m) - mean) for end_m in ends_m))
    if settings.baseline_m:
        parts.append(thresholds.GRADUAL_RISE_FRACTION * _rise_depth(best, far_m) ** 1.5 * mean)
        if path.ended_by is Flag.LOW_SIGNAL:
            parts.append(_depth_of_steeper_end(best, path.profile, far_m) / length_km)
    return math.hypot(*parts)


def _spreads(
    groups: tuple[tuple[ExtinctionProfile, ...], ...], near_m: float, far_m: float, mean: float
) -> list[float]:
    """Each group's root-mean-square miss of the mean. Profiles on one grid are averaged in one go."""
    by_grid: dict[int, list[ExtinctionProfile]] = {}
    for other in dict.fromkeys(other for group in groups for other in group):
        by_grid.setdefault(id(other.range_m), []).append(other)
    miss: dict[ExtinctionProfile, float] = {}
    for others in by_grid.values():
        rows = np.array([other.extinction_per_km for other in others])
        misses = path_means(others[0].range_m, rows, near_m, far_m) - mean
        miss.update(zip(others, misses.tolist(), strict=True))
    finite = ([miss[other] for other in group if math.isfinite(miss[other])] for group in groups)
    return [math.hypot(*found) / math.sqrt(len(found)) for found in finite if found]


def _depth_of_steeper_end(best: ExtinctionProfile, signal: SignalProfile, far_m: float) -> float:
    """For a signal that dies faster than its solution explains: the depth gained if that decay is true."""
    range_m = signal.range_m[: len(best.range_m)]
    marks_m = np.minimum(range_m[-1] * np.array([0.85, 0.925]), range_m[[-3, -2]])
    before, last = (np.flatnonzero(range_m > mark_m) for mark_m in marks_m)
    before = before[before < last[0]]
    if not len(before):
        return 0.0
    upper = signal.signal[last].mean() + 2 * np.linalg.norm(signal.noise[last]) / len(last)
    fall = np.log(max(signal.signal[before].mean() / max(upper, 1e-300), 1.0))
    decay_per_km = 500 * fall / (range_m[last].mean() - range_m[before].mean())
    found_per_km = max(float(best.extinction_per_km[last].mean()), 0.0)
    if decay_per_km <= found_per_km:
        return 0.0
    edges, depth = bin_integral(best.range_m, best.extinction_per_km / 1000)
    left = np.exp(-2 * max(depth[-1] - np.interp(far_m, edges, depth), 0))
    return float(-np.log1p(-min(1 - found_per_km / decay_per_km, 0.95) * left) / 2)


def _rise_depth(best: ExtinctionProfile, far_m: float) -> float:
    """Where a path ends in fog far denser than its start: the optical depth over which it thickens."""
    edges, depth = bin_integral(best.range_m, best.extinction_per_km / 1000)
    marks_m = np.linspace(edges[0], far_m, 49)
    steps = np.diff(np.interp(marks_m, edges, depth))
    clear, dense = float(steps[:3].mean()), float(steps[-6:].mean())
    if dense <= 3 * max(clear, 0) or steps.sum() < thresholds.SUFFICIENT_DEPTH:
        return 0.0
    return float(np.clip((steps[: np.argmax(steps > 0.8 * dense)] - clear).sum(), 0, 1))


def unsteady_fraction(settings: InversionSettings, near_m: float, far_m: float, per_km: float) -> float:
    """The bias from averaging light over changing air, to second order in extinction's relative spread c.

    Near ranges favour the dense moments, by c², and far ones the clear moments, by c² for each unit of depth.
    The near signal goes as σ exp(−2σz), so in dense fog it exaggerates c.
    """
    spread = settings.unsteadiness / max(1.0, 2 * per_km * near_m / 1000 - 1)
    return spread**2 * max(1.0, per_km * far_m / 1000 - 1)
