"""The methods that don't separate aerosol from molecules, on a pulsed lidar's path."""

import math
from dataclasses import replace

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods.klett_genetic.solve import solve_klett_genetic
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.path import deep_path
from beamsight.retrieval.records import Retrieval, UsablePath
from beamsight.retrieval.registry import DEFAULT_METHOD, METHODS
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.summary import summarise

INTEGER_DEPTH_FRACTION = 1e-6
"""The default method's 30-bit samples resolve a signal down to this fraction of its peak."""


def retrieve_on(
    path: UsablePath, profile: SignalProfile, settings: InversionSettings, has_floor: bool
) -> Retrieval:
    """The default method copes best with uneven air, so it checks every other solution."""
    check, method = retrieve_by_default(path, profile, settings, has_floor), METHODS[settings.method]
    if settings.method == DEFAULT_METHOD:
        return check
    solve = method.solver()
    retrieval = summarise(solve(path, settings), path, settings)
    if method.uses_deep_path and not has_floor and (deep := deep_path(profile, path)):
        solution = solve(deep, settings)
        deeper = summarise(solution, deep, settings)
        if check.range_max_m and _value_difference(deeper, check) > thresholds.MAX_DEEP_CHANGE:
            deeper = summarise(solution, deep, replace(settings, max_range_m=check.range_max_m))
        if _profile_difference(deeper, check) < max(
            thresholds.DEEP_AGREEMENT, _profile_difference(retrieval, check)
        ):
            retrieval = deeper
    if (
        retrieval.status is Status.OK
        and thresholds.MAX_DISAGREEMENT < _value_difference(retrieval, check) < math.inf
    ):
        return _ambiguous(retrieval)
    return retrieval


def retrieve_by_default(
    path: UsablePath, profile: SignalProfile, settings: InversionSettings, has_floor: bool
) -> Retrieval:
    """The default method, on the usual path and on the deep one where there is one."""
    usual = summarise(solve_klett_genetic(path, settings), path, settings)
    deep = None if has_floor else deep_path(profile, path, INTEGER_DEPTH_FRACTION)
    if deep is None:
        return usual
    return usual_or_deeper(usual, summarise(solve_klett_genetic(deep, settings), deep, settings))


def usual_or_deeper(usual: Retrieval, deeper: Retrieval) -> Retrieval:
    """The deep path gives the value if it is surer, and the profile if it agrees."""
    change, sigma = _value_difference(deeper, usual), usual.uncertainty_per_km or 0.0
    if (
        change < thresholds.MAX_DEEP_CHANGE
        and deeper.status is Status.OK
        and (deeper.uncertainty_per_km or 0) < sigma
    ):
        if change * (usual.extinction_per_km or 0.0) < thresholds.MAX_DEEP_SIGMAS * sigma:
            return deeper
        if change > thresholds.MAX_DISAGREEMENT:
            return _ambiguous(deeper)
    return (
        replace(usual, profile=deeper.profile)
        if _profile_difference(deeper, usual) < thresholds.DEEP_AGREEMENT
        else usual
    )


def _ambiguous(retrieval: Retrieval) -> Retrieval:
    return replace(retrieval, status=Status.SUSPECT, flags=(*retrieval.flags, Flag.AMBIGUOUS))


def _profile_difference(retrieval: Retrieval, check: Retrieval) -> float:
    """The relative difference of the two profiles' means over the check's path."""
    found, mean = retrieval.profile, check.extinction_per_km
    if found is None or mean is None or check.range_min_m is None or check.range_max_m is None:
        return math.inf
    return abs(
        path_mean(found.range_m, found.extinction_per_km, check.range_min_m, check.range_max_m) / mean - 1
    )


def _value_difference(retrieval: Retrieval, check: Retrieval) -> float:
    """The relative difference of the reported means, each over its own path."""
    found, checked = retrieval.extinction_per_km, check.extinction_per_km
    return abs(found / checked - 1) if found and checked else math.inf
