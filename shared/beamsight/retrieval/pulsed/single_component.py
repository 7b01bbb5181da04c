"""The methods that don't separate aerosol from molecules, on a pulsed lidar's path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods.klett_genetic.solve import solutions_of
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.path import deep_path
from beamsight.retrieval.records import Retrieval, UsablePath
from beamsight.retrieval.registry import DEFAULT_METHOD, METHODS
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.summary import summarise

INTEGER_DEPTH_FRACTION = 1e-6
"""The default method's 30-bit samples resolve a signal down to this fraction of its peak."""


@dataclass(frozen=True, eq=False)
class Task:
    path: UsablePath
    profile: SignalProfile
    settings: InversionSettings
    has_floor: bool


def retrieve_on(task: Task, check: Retrieval) -> Retrieval:
    """The default method copes best with uneven air, so its retrieval is the `check` of every other."""
    path, settings, method = task.path, task.settings, METHODS[task.settings.method]
    if settings.method == DEFAULT_METHOD:
        return check
    solve = method.solver()
    retrieval = summarise(solve(path, settings), path, settings)
    if method.uses_deep_path and not task.has_floor and (deep := deep_path(task.profile, path)):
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


def retrieve_by_default(tasks: Sequence[Task]) -> list[Retrieval]:
    """The default method, on each usual path and on the deep one where there is one."""
    deeps = [
        None if task.has_floor else deep_path(task.profile, task.path, INTEGER_DEPTH_FRACTION)
        for task in tasks
    ]
    pairs = zip(tasks, deeps, strict=True)
    paths = [(path, task.settings) for task, deep in pairs for path in (task.path, deep) if path]
    solutions = list(solutions_of(paths))
    found = iter([summarise(solution, *path) for solution, path in zip(solutions, paths, strict=True)])
    return [usual_or_deeper(next(found), next(found)) if deep else next(found) for deep in deeps]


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
