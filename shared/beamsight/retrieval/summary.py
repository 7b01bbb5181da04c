"""From a method's solution to the reported path, its mean, its uncertainty and its status."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import cell_edges, cell_integral, path_mean
from beamsight.retrieval.records import InversionSettings, Retrieval, Solution, UsablePath
from beamsight.retrieval.uncertainty import own_uncertainty_per_km, unsteady_share

OPAQUE_DEPTH = 3.0
# A path that noise or saturation ends past this depth has seen what limits the view.
SUFFICIENT_DEPTH = 1.5
# In the densest fog the blind zone holds nearly all of depth 3; the path still keeps this much of its own.
MIN_OWN_DEPTH = 1.0
# Past the sufficient depth, the path ends where noise is this share of the light still to return.
MAX_NOISE_SHARE = 0.025
WORST_STRETCH_M = 100.0
# The first valid extinction is a mean over this share of the blind zone's length, as one cell is noisy.
FIRST_STRETCH_SHARE = 0.3
# MOR 10 m: the lower end of what visibility meters report, and far inside multiple scattering.
DENSEST_PER_KM = 300.0
# With fewer trend allowances than this in the extinction, the air is too clear to measure.
MIN_ALLOWANCES = 3.0
# Twice this is past what any visibility standard tolerates.
MAX_UNCERTAIN_SHARE = 0.25
# A signal that falls this much from its first cell to the next hides a layer thinner than a cell.
UNRESOLVED_FALL = 10.0
INHOMOGENEOUS_SHARE = 0.15
# A bias from changing air is flagged from the first share on, and is past second order from the next.
UNSTEADY_SHARES = (0.05, 0.2)
STRUCTURE_STRETCHES = 12


def summarise(solution: Solution, path: UsablePath, settings: InversionSettings) -> Retrieval:
    """The path starts at the nearest usable range, and ends at optical depth 3 or the configured range."""
    best, near_m = solution.best, float(solution.best.range_m[0])
    if not np.isfinite(best.extinction_per_km).all() or len(best.range_m) < 2:
        return Retrieval(Status.INVALID, (*solution.flags, Flag.LOW_SIGNAL))
    edges, depth = _depth_from_instrument(best)
    opaque_m = _range_at_depth(edges, depth, OPAQUE_DEPTH)
    own_m = _range_at_depth(
        edges, depth, max(OPAQUE_DEPTH, float(np.interp(near_m, edges, depth)) + MIN_OWN_DEPTH)
    )
    wanted_m = min(own_m or np.inf, settings.max_range_m)
    far_m = float(min(wanted_m, best.range_m[-1]))
    if (precise_m := _precise_until_m(path.profile, edges, depth)) < far_m:
        far_m, path = precise_m, replace(path, ended_by=Flag.LOW_SIGNAL)
    if far_m <= near_m:
        return Retrieval(Status.INVALID, (Flag.SATURATED if path.starts_saturated else Flag.LOW_SIGNAL,))
    mean = path_mean(best.range_m, best.extinction_per_km, near_m, far_m)
    if mean > DENSEST_PER_KM:
        return Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=DENSEST_PER_KM)

    stretches = np.linspace(near_m, far_m, STRUCTURE_STRETCHES + 1)
    local = np.diff(np.interp(stretches, edges, depth)) / np.diff(stretches) * 1000
    structure = float(np.abs(local - np.median(local)).mean())
    own_uncertainty = own_uncertainty_per_km(solution, path, settings, far_m, structure)

    found = dict.fromkeys(solution.flags, solution.status)
    found |= _path_flags(path, far_m, wanted_m, float(np.interp(far_m, edges, depth)), settings)
    if mean <= MIN_ALLOWANCES * settings.trend_allowance_per_km:
        found[Flag.BEYOND_RANGE] = Status.SUSPECT
    elif own_uncertainty > MAX_UNCERTAIN_SHARE * mean or _starts_unresolved(path.profile):
        found[Flag.AMBIGUOUS] = Status.SUSPECT
    if structure > INHOMOGENEOUS_SHARE * mean > 0:
        found[Flag.INHOMOGENEOUS] = Status.OK
    if (unsteady := unsteady_share(settings, near_m, far_m, mean)) > UNSTEADY_SHARES[0]:
        found[Flag.UNSTEADY] = Status.SUSPECT if unsteady > UNSTEADY_SHARES[1] else Status.OK
    status = solution.status
    for one in found.values():
        status = status.worse_of(one)
    retrieval = Retrieval(status, tuple(found), hard_target_range_m=path.hard_target_range_m)
    if mean <= 0 or status is Status.INVALID:
        return replace(retrieval, status=Status.INVALID)
    return replace(
        retrieval,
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
    edges, integral = cell_integral(profile.range_m, profile.extinction_per_km / 1000)
    first_m = max(edges[1], edges[0] * (1 + FIRST_STRETCH_SHARE))
    first_per_km = max(path_mean(profile.range_m, profile.extinction_per_km, edges[0], first_m), 0.0)
    depth = integral + first_per_km * edges[0] / 1000
    return (np.append(0.0, edges), np.append(0.0, depth)) if edges[0] > 0 else (edges, depth)


def _starts_unresolved(profile: SignalProfile) -> bool:
    return bool(profile.signal[0] > UNRESOLVED_FALL * (profile.signal[1] + 3 * profile.noise[1]))


def _range_at_depth(edges: Floats, depth: Floats, wanted: float) -> float | None:
    past = int((depth >= wanted).argmax())
    return float(np.interp(wanted, depth[past - 1 : past + 1], edges[past - 1 : past + 1])) if past else None


def _precise_until_m(profile: SignalProfile, edges: Floats, depth: Floats) -> float:
    """Optical depth to a range is −½ ln of the light from beyond it, so that light's noise is the limit."""
    own_edges = cell_edges(profile.range_m)
    own_depth = np.interp(own_edges, edges, depth)
    transmission = np.exp(-2 * np.clip(own_depth - own_depth[0], 0, 300))
    light = (profile.signal * np.diff(own_edges)).sum() * transmission / max(1 - transmission[-1], 1e-9)
    noise = np.sqrt(np.cumsum(((profile.noise * np.diff(own_edges)) ** 2)[::-1])[::-1])
    enough = max(1.1 * SUFFICIENT_DEPTH, own_depth[0] + MIN_OWN_DEPTH)
    noisy = (noise > MAX_NOISE_SHARE * light[:-1]) & (own_depth[:-1] > enough)
    return float(own_edges[noisy.argmax()]) if noisy.any() else np.inf


def _densest_per_km(edges: Floats, depth: Floats, near_m: float, far_m: float) -> float:
    length_m = min(WORST_STRETCH_M, far_m - near_m)
    starts = np.clip(np.concatenate([edges, edges - length_m]), near_m, far_m - length_m)
    gained = np.interp(starts + length_m, edges, depth) - np.interp(starts, edges, depth)
    return float(gained.max() / length_m * 1000)


def _path_flags(
    path: UsablePath, far_m: float, wanted_m: float, depth: float, settings: InversionSettings
) -> dict[Flag, Status]:
    found: dict[Flag, Status] = {}
    if path.hard_target_range_m is not None:
        found[Flag.HARD_TARGET] = Status.OK
    if path.target_may_be_fog:
        found[Flag.AMBIGUOUS] = Status.SUSPECT
    if path.starts_saturated:
        found[Flag.SATURATED] = Status.SUSPECT
    elif path.ended_by is Flag.SATURATED:
        found[Flag.SATURATED] = Status.SUSPECT if far_m < wanted_m else Status.OK
    if far_m < wanted_m and path.ended_by is Flag.LOW_SIGNAL:
        found[Flag.LOW_SIGNAL] = Status.SUSPECT if depth < SUFFICIENT_DEPTH else Status.OK
    if far_m < wanted_m and path.ended_by is Flag.BLURRED:
        short = depth < SUFFICIENT_DEPTH and far_m < settings.max_range_m / 2
        found[Flag.BLURRED] = Status.SUSPECT if short else Status.OK
    return found
