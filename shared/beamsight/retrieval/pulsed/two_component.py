"""Fernald's method on one measured profile: its reference, its boundary value and its errors."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import integral_from_start
from beamsight.retrieval.methods.fernald import fernald, reference_gates
from beamsight.retrieval.methods.reference import Reference, find_reference, is_aloft, reference_at
from beamsight.retrieval.particles.molecules import Molecules
from beamsight.retrieval.preprocess.background import Background
from beamsight.retrieval.preprocess.preparation import Preparation, prepare_with_background
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.inverted import Inverted
from beamsight.retrieval.pulsed.path import deep_path, pulsed_path
from beamsight.retrieval.pulsed.single_component import Task, retrieve_by_default
from beamsight.retrieval.records import Retrieval, Solution, UsablePath
from beamsight.retrieval.settings import PulsedSettings
from beamsight.retrieval.summary import summarise
from beamsight.retrieval.thresholds import MIN_BINS


def retrieve_fernald(raw: RawProfile, settings: PulsedSettings, preparation: Preparation) -> Inverted:
    """Without a usable reference, the boundary value comes from the default method's search."""
    profile, background, interval_m = _prepared(raw, settings, preparation)
    path, core = pulsed_path(profile), settings.for_profile(profile)
    if isinstance(path, Retrieval):
        return Inverted(profile, background, path)
    molecules, ratio_sr = preparation.molecules(raw, profile.range_m), settings.lidar_ratio_sr
    reference = None
    if interval_m and interval_m[1] < (path.hard_target_range_m or np.inf):
        reference = reference_at(profile, molecules, ratio_sr, interval_m, settings.reference_aerosol_per_km)
    if reference is None:
        # The default method solves Fernald's equation too, so only the molecules are left to take off.
        (total,) = retrieve_by_default(
            [Task(path, profile, replace(core, klett_k=1.0), raw.receiver.has_floor)]
        )
        return Inverted(profile, background, _with_aerosol(total, molecules))
    solution = solve_fernald(path, profile, molecules, ratio_sr, reference)
    if (solution.best.range_m <= path.profile.range_m[-1]).sum() < MIN_BINS:
        return Inverted(profile, background, Retrieval(Status.INVALID, (Flag.LOW_SIGNAL,)))
    if not reference.from_slope:
        # Nothing is read from the signal's slope, so a trend in the aerosol is no error.
        core = replace(core, trend_allowance_per_km=0.0)
    retrieval = summarise(_on_path(solution, path), path, core)
    return Inverted(
        profile, background, replace(retrieval, profile=retrieval.profile and solution.best), reference
    )


def _prepared(
    raw: RawProfile, settings: PulsedSettings, preparation: Preparation
) -> tuple[SignalProfile, Background, tuple[float, float] | None]:
    """The profile, with its background fitted in clean air where there is some, and the reference."""
    interval_m = settings.reference_m
    if interval_m is None:
        profile, background = prepare_with_background(raw, preparation)
        reach_m = thresholds.REFERENCE_REACH * _signal_end_m(profile, raw.receiver.has_floor)
        interval_m = find_reference(profile, preparation.molecules(raw, profile.range_m), reach_m)
        if interval_m is None:
            return profile, background, None
    reference_gates(raw.range_m - preparation.range_offset_m, interval_m)
    if is_aloft(interval_m, raw.elevation_deg) and not settings.reference_aerosol_per_km:
        preparation = replace(preparation, clean_air_m=preparation.clean_air_m or interval_m)
    return *prepare_with_background(raw, preparation), interval_m


def _signal_end_m(profile: SignalProfile, has_floor: bool) -> float:
    path = pulsed_path(profile)
    if isinstance(path, Retrieval):
        return 0.0
    deep = None if has_floor else deep_path(profile, path)
    return float((deep or path).profile.range_m[-1])


def _with_aerosol(retrieval: Retrieval, molecules: Molecules) -> Retrieval:
    if (total := retrieval.profile) is None:
        return retrieval
    aerosol = total.extinction_per_km - np.interp(
        total.range_m, molecules.range_m, molecules.extinction_per_km
    )
    return replace(retrieval, profile=replace(total, aerosol_extinction_per_km=aerosol))


def solve_fernald(
    path: UsablePath,
    profile: SignalProfile,
    molecules: Molecules,
    lidar_ratio_sr: float,
    reference: Reference,
) -> Solution:
    """From the path's start to the reference's far end, and on for as long as the forward solution holds."""

    def aerosol(ratio_factor: float = 1.0, sigmas: float = 0.0) -> Floats:
        boundary = reference.aerosol_per_km + sigmas * reference.sigma_per_km
        boundary = max(boundary, 0.0) if reference.from_slope else boundary
        return fernald(
            profile.signal, molecules, lidar_ratio_sr * ratio_factor, reference.interval_m, boundary
        )

    best, range_m = aerosol(), profile.range_m
    beyond = range_m > reference.interval_m[1]
    depth = integral_from_start(range_m, np.where(beyond, best, 0.0)) / 1000
    holds = ~beyond | ((depth < thresholds.MAX_FORWARD_DEPTH) & (range_m <= path.profile.range_m[-1]))
    used = np.logical_and.accumulate(holds & np.isfinite(best)) & (range_m >= path.profile.range_m[0])

    def solution(values: Floats) -> ExtinctionProfile:
        return ExtinctionProfile(range_m[used], (values + molecules.extinction_per_km)[used], values[used])

    boundaries = tuple(solution(aerosol(sigmas=sign)) for sign in (-1, 1))
    ratios = tuple(solution(aerosol(1 + sign * thresholds.LIDAR_RATIO_UNCERTAINTY)) for sign in (-1, 1))
    return Solution(solution(best), (boundaries, ratios))


def _on_path(solution: Solution, path: UsablePath) -> Solution:
    """The reference may lie well past the last strong gate, but the reported path may not."""
    best = solution.best
    inside = best.range_m <= path.profile.range_m[-1]
    return replace(solution, best=ExtinctionProfile(best.range_m[inside], best.extinction_per_km[inside]))
