"""From a method's solution to the reported path, its mean, its uncertainty and its status."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats, steps
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval import thresholds
from beamsight.retrieval.integrals import bin_edges, bin_integral, path_mean
from beamsight.retrieval.quality import path_flags, unsteady_flags, value_flags
from beamsight.retrieval.records import Retrieval, Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.uncertainty import own_uncertainty_per_km, unsteady_fraction
from beamsight.statistics import median

WORST_STRETCH_M = 100.0
# The first valid extinction is a mean over this fraction of the blind zone's length, as one bin is noisy.
FIRST_STRETCH_FRACTION = 0.3
STRUCTURE_STRETCHES = 12
_MARKS = np.arange(STRUCTURE_STRETCHES + 1) / STRUCTURE_STRETCHES


def summarise(solution: Solution, path: UsablePath, settings: InversionSettings) -> Retrieval:
    """The path starts at the nearest usable range, and ends at optical depth 3 or the configured range."""
    best, near_m = solution.best, float(solution.best.range_m[0])
    if not np.isfinite(best.extinction_per_km).all() or len(best.range_m) < 2:
        return Retrieval(Status.INVALID, (*solution.flags, Flag.LOW_SIGNAL))
    edges, depth = _depth_from_instrument(best)
    opaque_m = _range_at_depth(edges, depth, thresholds.OPAQUE_DEPTH)
    own_m = _range_at_depth(
        edges,
        depth,
        max(thresholds.OPAQUE_DEPTH, float(np.interp(near_m, edges, depth)) + thresholds.MIN_OWN_DEPTH),
    )
    wanted_m = min(own_m or np.inf, settings.max_range_m)
    far_m = float(min(wanted_m, best.range_m[-1]))
    if (precise_m := _precise_until_m(path.profile, edges, depth)) < far_m:
        far_m, path = precise_m, replace(path, ended_by=Flag.LOW_SIGNAL)
    if far_m <= near_m:
        return Retrieval(Status.INVALID, (Flag.SATURATED if path.starts_saturated else Flag.LOW_SIGNAL,))
    mean = path_mean(best.range_m, best.extinction_per_km, near_m, far_m)
    if mean > thresholds.MAX_EXTINCTION_PER_KM:
        return Retrieval(
            Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=thresholds.MAX_EXTINCTION_PER_KM
        )

    stretches = near_m + (far_m - near_m) * _MARKS
    local = steps(np.interp(stretches, edges, depth)) / steps(stretches) * 1000
    structure = float(np.abs(local - median(local)).sum()) / STRUCTURE_STRETCHES
    own_uncertainty = own_uncertainty_per_km(solution, path, settings, far_m, structure)

    found = dict.fromkeys(solution.flags, solution.status)
    found |= path_flags(path, far_m, wanted_m, float(np.interp(far_m, edges, depth)), settings)
    found |= value_flags(path, settings, mean, own_uncertainty, structure)
    found |= unsteady_flags(unsteady_fraction(settings, near_m, far_m, mean))
    status = solution.status
    for one in found.values():
        status = status.worse_of(one)
    if mean <= 0 or status is Status.INVALID:
        return Retrieval(Status.INVALID, tuple(found), hard_target_range_m=path.hard_target_range_m)
    return Retrieval(
        status,
        tuple(found),
        hard_target_range_m=path.hard_target_range_m,
        extinction_per_km=mean,
        uncertainty_per_km=float(np.hypot(own_uncertainty, settings.trend_allowance_per_km)),
        range_min_m=near_m,
        range_max_m=far_m,
        densest_per_km=max(_densest_per_km(edges, depth, near_m, far_m), mean),
        optical_range_m=opaque_m,
        profile=best,
    )


def _depth_from_instrument(profile: ExtinctionProfile) -> tuple[Floats, Floats]:
    """Ranges and the optical depth to each, with the first valid extinction carried across the blind zone."""
    edges, integral = bin_integral(profile.range_m, profile.extinction_per_km / 1000)
    first_m = max(edges[1], edges[0] * (1 + FIRST_STRETCH_FRACTION))
    first_per_km = max(path_mean(profile.range_m, profile.extinction_per_km, edges[0], first_m), 0.0)
    depth = integral + first_per_km * edges[0] / 1000
    if edges[0] <= 0:
        return edges, depth
    return np.concatenate([[0.0], edges]), np.concatenate([[0.0], depth])


def _range_at_depth(edges: Floats, depth: Floats, wanted: float) -> float | None:
    past = int((depth >= wanted).argmax())
    return float(np.interp(wanted, depth[past - 1 : past + 1], edges[past - 1 : past + 1])) if past else None


def _precise_until_m(profile: SignalProfile, edges: Floats, depth: Floats) -> float:
    """Optical depth to a range is −½ ln of the light from beyond it, so that light's noise is the limit."""
    own_edges = bin_edges(profile.range_m)
    own_depth, width_m = np.interp(own_edges, edges, depth), steps(own_edges)
    transmission = np.exp(-2 * (own_depth - own_depth[0]).clip(0.0, 300.0))
    light = (profile.signal * width_m).sum() * transmission / max(1 - transmission[-1], 1e-9)
    noise = np.sqrt(((profile.noise * width_m) ** 2)[::-1].cumsum()[::-1])
    enough = max(1.1 * thresholds.SUFFICIENT_DEPTH, own_depth[0] + thresholds.MIN_OWN_DEPTH)
    noisy = (noise > thresholds.MAX_NOISE_FRACTION * light[:-1]) & (own_depth[:-1] > enough)
    return float(own_edges[noisy.argmax()]) if noisy.any() else np.inf


def _densest_per_km(edges: Floats, depth: Floats, near_m: float, far_m: float) -> float:
    length_m = min(WORST_STRETCH_M, far_m - near_m)
    marks_m = edges[: edges.searchsorted(far_m) + 1]
    starts = np.concatenate([marks_m, marks_m - length_m]).clip(near_m, far_m - length_m)
    gained = np.interp(starts + length_m, edges, depth) - np.interp(starts, edges, depth)
    return float(gained.max() / length_m * 1000)
