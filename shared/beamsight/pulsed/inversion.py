"""One record of another lidar to one measurement. A method for these alone is one line in `SOLVERS`."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from beamsight.errors import InputError
from beamsight.inversion.integrals import path_mean
from beamsight.inversion.klett_genetic import solve_klett_genetic
from beamsight.inversion.records import InversionSettings, Retrieval, Solution, UsablePath
from beamsight.inversion.retrieval import METHODS
from beamsight.inversion.summary import summarise
from beamsight.profiles import SignalProfile
from beamsight.pulsed.collis_klett import Iteration, collis_klett, solve_collis_klett
from beamsight.pulsed.doubts import Doubt, doubts_about, with_calibrated_bound
from beamsight.pulsed.far_end import solve_combined, solve_least_squares
from beamsight.pulsed.path import deep_path, pulsed_path
from beamsight.pulsed.preparation import Preparation, prepare
from beamsight.pulsed.records import RawProfile
from beamsight.pulsed.settings import PulsedSettings
from beamsight.pulsed.two_component import retrieve_fernald
from beamsight.quality import Flag, Status
from beamsight.result import Result
from beamsight.visibility.models import model_for
from beamsight.visibility.report import to_measurement

Solver = Callable[[UsablePath, InversionSettings], Solution]
SOLVERS: dict[str, Solver] = {
    **METHODS,
    "collis-klett": solve_collis_klett,
    "klett-least-squares": solve_least_squares,
    "klett-combined": solve_combined,
}
PULSED_METHODS = (*SOLVERS, "fernald")
DEEP_AGREEMENT = 0.05
"""A receiver's floor under a deep path would move the reported path's mean by more than this."""
INTEGER_DEPTH_SHARE = 1e-6
"""The default method's 30-bit samples resolve a signal down to this share of its peak."""
MOST_DISAGREEMENT = 0.15
"""Two methods that differ by more can't both be within the instrument's 13%."""
_SEE_BEHIND_BANKS = (solve_klett_genetic, solve_least_squares, solve_combined)


@dataclass(frozen=True, eq=False)
class PulsedResult(Result):
    reference_m: tuple[float, float] | None = None
    """Where Fernald's solution started."""
    iterations: tuple[Iteration, ...] = ()
    """The Collis–Klett history."""


def invert_profiles(
    profiles: Iterable[RawProfile],
    settings: PulsedSettings | None = None,
    preparation: Preparation | None = None,
    unit: str = "lidar",
) -> Iterator[PulsedResult]:
    """One result for each profile, as they come."""
    for sequence, raw in enumerate(profiles, 1):
        yield invert_profile(raw, settings, preparation, unit, sequence)


def invert_profile(
    raw: RawProfile,
    settings: PulsedSettings | None = None,
    preparation: Preparation | None = None,
    unit: str = "lidar",
    sequence: int = 1,
) -> PulsedResult:
    """Prepare, invert and judge one profile. One without a time is stamped with the present."""
    settings, preparation = settings or PulsedSettings(), preparation or Preparation()
    if settings.method not in PULSED_METHODS:
        raise InputError(f"unknown method '{settings.method}'; expected one of {', '.join(PULSED_METHODS)}")
    model_for(settings.model, raw.wavelength_nm)
    iterations: tuple[Iteration, ...] = ()
    if settings.method == "fernald":
        found = retrieve_fernald(raw, settings, preparation)
        profile, retrieval, reference = found.profile, found.retrieval, found.reference
    else:
        reference, profile = None, prepare(raw, preparation)
        retrieval, iterations = _retrieve(profile, settings.for_profile(profile), raw.receiver.has_floor)
    if raw.receiver.calibrated:
        retrieval = with_calibrated_bound(retrieval, profile)
    measurement = to_measurement(
        retrieval,
        time=raw.time or datetime.now(UTC),
        unit=unit,
        wavelength_nm=raw.wavelength_nm,
        model=settings.model,
        method=settings.method,
        sequence=sequence,
    )
    anchored = bool(reference and not reference.from_slope)
    doubts = doubts_about(retrieval, profile, raw, preparation, anchored)
    asked = settings.reference_m is not None and retrieval.status is not Status.INVALID
    if (reference and not reference.follows_molecules) or (asked and not reference):
        doubts.append(Doubt.NO_CLEAN_AIR)
    for doubt in doubts:
        measurement = measurement.flagged(doubt, Status.SUSPECT)
    reference_m = reference.interval_m if reference else None
    return PulsedResult(
        measurement, profile, retrieval.profile, reference_m=reference_m, iterations=iterations
    )


def _retrieve(
    profile: SignalProfile, settings: InversionSettings, has_floor: bool
) -> tuple[Retrieval, tuple[Iteration, ...]]:
    """The default method copes best with uneven air, so it checks every other solution."""
    path, solve = pulsed_path(profile), SOLVERS[settings.method]
    if isinstance(path, Retrieval):
        return path, ()
    check = summarise(solve_klett_genetic(path, settings), path, settings)
    is_default = solve is solve_klett_genetic
    retrieval = check if is_default else summarise(solve(path, settings), path, settings)
    deep = None if has_floor else deep_path(profile, path, INTEGER_DEPTH_SHARE if is_default else 0.0)
    if deep and solve in _SEE_BEHIND_BANKS:
        deeper = summarise(solve(deep, settings), deep, settings)
        if _miss(deeper, check) < DEEP_AGREEMENT:
            retrieval = replace(check, profile=deeper.profile) if is_default else deeper
    if retrieval.status is Status.OK and MOST_DISAGREEMENT < _miss(retrieval, check) < math.inf:
        retrieval = replace(retrieval, status=Status.SUSPECT, flags=(*retrieval.flags, Flag.AMBIGUOUS))
    history = collis_klett(path.profile, settings.klett_k) if solve is solve_collis_klett else []
    return retrieval, tuple(history)


def _miss(retrieval: Retrieval, check: Retrieval) -> float:
    """The relative difference of the two means over the check's path."""
    mean, near_m, far_m = check.extinction_per_km, check.range_min_m, check.range_max_m
    if retrieval.profile is None or mean is None or near_m is None or far_m is None:
        return math.inf
    return abs(
        path_mean(retrieval.profile.range_m, retrieval.profile.extinction_per_km, near_m, far_m) / mean - 1
    )
