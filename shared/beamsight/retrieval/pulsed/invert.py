"""One record of another lidar to one measurement."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice

from beamsight.errors import InputError
from beamsight.quality import Flag, Status
from beamsight.result import Result
from beamsight.retrieval.methods.collis_klett import Iteration, collis_klett
from beamsight.retrieval.preprocess.preparation import Preparation, prepare_with_background
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.below_range import confirm_below_range
from beamsight.retrieval.pulsed.inverted import Inverted
from beamsight.retrieval.pulsed.overlap_error import allowing_for_overlap, allowing_for_shortfall
from beamsight.retrieval.pulsed.path import pulsed_path
from beamsight.retrieval.pulsed.quality import pulsed_flags
from beamsight.retrieval.pulsed.single_component import Task, retrieve_by_default, retrieve_on
from beamsight.retrieval.pulsed.two_component import retrieve_fernald
from beamsight.retrieval.records import Retrieval, UsablePath
from beamsight.retrieval.settings import PulsedSettings
from beamsight.visibility.models import model_for
from beamsight.visibility.report import to_measurement

BLOCK_PROFILES = 16
"""Profiles go through each stage this many at a time, which is quicker and changes no result."""


@dataclass(frozen=True, eq=False)
class PulsedResult(Result):
    """A result, with what only some pulsed methods give."""

    reference_m: tuple[float, float] | None = None
    """Near and far range, in metres, of the reference where Fernald's solution started."""
    iterations: tuple[Iteration, ...] = ()
    """The Collis–Klett history."""


def invert_profiles(
    profiles: Iterable[RawProfile],
    settings: PulsedSettings | None = None,
    preparation: Preparation | None = None,
    unit: str = "lidar",
    first_sequence: int = 1,
) -> Iterator[PulsedResult]:
    """One result for each profile, in order."""
    settings, preparation = settings or PulsedSettings(), preparation or Preparation()
    stream, sequence = iter(profiles), first_sequence
    while block := list(islice(stream, BLOCK_PROFILES)):
        for raw in block:
            model_for(settings.model, raw.wavelength_nm)
            if raw.time and not raw.time.tzinfo:
                raise InputError(f"a profile's time: expected a zone, such as tzinfo=UTC, got {raw.time}")
        solved = _solve([(raw, preparation) for raw in block], settings)
        widened = _allowing_for_backgrounds(solved, block, settings, preparation)
        results = [
            _result(raw, found, *allowed, settings, preparation, unit, number)
            for number, (raw, found, allowed) in enumerate(zip(block, solved, widened, strict=True), sequence)
        ]
        yield from results
        sequence += len(block)


def invert_profile(
    raw: RawProfile,
    settings: PulsedSettings | None = None,
    preparation: Preparation | None = None,
    unit: str = "lidar",
    sequence: int = 1,
) -> PulsedResult:
    """Prepare, invert and flag one profile. One without a time is stamped with the present."""
    return next(invert_profiles([raw], settings, preparation, unit, sequence))


def _result(
    raw: RawProfile,
    found: Inverted,
    retrieval: Retrieval,
    unknown: bool,
    settings: PulsedSettings,
    preparation: Preparation,
    unit: str,
    sequence: int,
) -> PulsedResult:
    profile, reference = found.profile, found.reference
    anchored = bool(reference and not reference.from_slope)
    if preparation.overlap:
        retrieval = allowing_for_overlap(retrieval, preparation.overlap, anchored)
    else:
        retrieval = allowing_for_shortfall(retrieval, raw.receiver, anchored)
    retrieval = confirm_below_range(retrieval, profile, raw.receiver.calibrated)
    measurement = to_measurement(
        retrieval,
        time=raw.time or datetime.now(UTC),
        unit=unit,
        wavelength_nm=raw.wavelength_nm,
        model=settings.model,
        method=settings.method,
        sequence=sequence,
    )
    flags = pulsed_flags(retrieval, profile, raw, preparation, anchored)
    asked = settings.reference_m is not None and retrieval.status is not Status.INVALID
    if (reference and not reference.follows_molecules) or (asked and not reference):
        flags.append(Flag.NO_CLEAN_AIR)
    if unknown:
        flags.append(Flag.UNKNOWN_BACKGROUND)
    for flag in flags:
        measurement = measurement.flagged(flag, Status.SUSPECT)
    reference_m = reference.interval_m if reference else None
    return PulsedResult(
        measurement, profile, retrieval.profile, reference_m=reference_m, iterations=found.iterations
    )


def _solve(records: Sequence[tuple[RawProfile, Preparation]], settings: PulsedSettings) -> list[Inverted]:
    if settings.method == "fernald":
        return [retrieve_fernald(raw, settings, preparation) for raw, preparation in records]
    prepared = [prepare_with_background(raw, preparation) for raw, preparation in records]
    tasks = [
        Task(path, profile, settings.for_profile(profile), raw.receiver.has_floor)
        if isinstance(path := pulsed_path(profile), UsablePath)
        else path
        for (raw, _), (profile, _) in zip(records, prepared, strict=True)
    ]
    checks, solved = iter(retrieve_by_default([task for task in tasks if isinstance(task, Task)])), []
    for (profile, background), task in zip(prepared, tasks, strict=True):
        if isinstance(task, Retrieval):
            solved.append(Inverted(profile, background, task))
            continue
        history = (
            collis_klett(task.path.profile, settings.klett_k) if settings.method == "collis-klett" else []
        )
        solved.append(Inverted(profile, background, retrieve_on(task, next(checks)), None, tuple(history)))
    return solved


def _allowing_for_backgrounds(
    solved: list[Inverted], block: list[RawProfile], settings: PulsedSettings, preparation: Preparation
) -> list[tuple[Retrieval, bool]]:
    """Each uncertainty widened to cover an alternative background, and whether a likely one overturns it."""
    again = {
        found: (raw, replace(preparation, background=found.background.alternative))
        for raw, found in zip(block, solved, strict=True)
        if found.background.alternative is not None and found.retrieval.extinction_per_km is not None
    }
    others = dict(zip(again, _solve(list(again.values()), settings), strict=True))
    return [_widened(found, others.get(found)) for found in solved]


def _widened(found: Inverted, alternative: Inverted | None) -> tuple[Retrieval, bool]:
    retrieval, background = found.retrieval, found.background
    if alternative is None or retrieval.extinction_per_km is None:
        return retrieval, False
    other = alternative.retrieval
    if other.extinction_per_km is None:
        return retrieval, background.disputed
    change = abs(other.extinction_per_km - retrieval.extinction_per_km)
    widened = replace(retrieval, uncertainty_per_km=math.hypot(retrieval.uncertainty_per_km or 0.0, change))
    return widened, background.disputed and change > thresholds.MAX_DISAGREEMENT * retrieval.extinction_per_km
