"""One record of another lidar to one measurement."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from beamsight.quality import Flag, Status
from beamsight.result import Result
from beamsight.retrieval.methods.collis_klett import Iteration, collis_klett
from beamsight.retrieval.preprocess.preparation import Preparation, prepare_with_background
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.below_range import confirm_below_range
from beamsight.retrieval.pulsed.inverted import Inverted
from beamsight.retrieval.pulsed.path import pulsed_path
from beamsight.retrieval.pulsed.quality import pulsed_flags
from beamsight.retrieval.pulsed.single_component import retrieve_on
from beamsight.retrieval.pulsed.two_component import retrieve_fernald
from beamsight.retrieval.records import Retrieval
from beamsight.retrieval.settings import PulsedSettings
from beamsight.visibility.models import model_for
from beamsight.visibility.report import to_measurement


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
    """Prepare, invert and flag one profile. One without a time is stamped with the present."""
    settings, preparation = settings or PulsedSettings(), preparation or Preparation()
    model_for(settings.model, raw.wavelength_nm)
    found = _solve(raw, settings, preparation)
    profile, reference = found.profile, found.reference
    retrieval, unknown = _allowing_for_background(found, raw, settings, preparation)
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
    anchored = bool(reference and not reference.from_slope)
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


def _solve(raw: RawProfile, settings: PulsedSettings, preparation: Preparation) -> Inverted:
    if settings.method == "fernald":
        return retrieve_fernald(raw, settings, preparation)
    profile, background = prepare_with_background(raw, preparation)
    path, core = pulsed_path(profile), settings.for_profile(profile)
    if isinstance(path, Retrieval):
        return Inverted(profile, background, path)
    history = collis_klett(path.profile, core.klett_k) if core.method == "collis-klett" else []
    retrieval = retrieve_on(path, profile, core, raw.receiver.has_floor)
    return Inverted(profile, background, retrieval, iterations=tuple(history))


def _allowing_for_background(
    found: Inverted, raw: RawProfile, settings: PulsedSettings, preparation: Preparation
) -> tuple[Retrieval, bool]:
    """The uncertainty widened to cover an alternative background, and whether a likely one overturns it."""
    retrieval, background = found.retrieval, found.background
    if background.alternative is None or retrieval.extinction_per_km is None:
        return retrieval, False
    other = _solve(raw, settings, replace(preparation, background=background.alternative)).retrieval
    if other.extinction_per_km is None:
        return retrieval, background.disputed
    change = abs(other.extinction_per_km - retrieval.extinction_per_km)
    widened = replace(retrieval, uncertainty_per_km=math.hypot(retrieval.uncertainty_per_km or 0.0, change))
    return widened, background.disputed and change > thresholds.MAX_DISAGREEMENT * retrieval.extinction_per_km
