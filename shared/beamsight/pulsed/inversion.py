"""One record of another lidar to one measurement."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from beamsight.errors import InputError
from beamsight.inversion.records import InversionSettings, Retrieval
from beamsight.profiles import SignalProfile
from beamsight.pulsed.collis_klett import Iteration, collis_klett
from beamsight.pulsed.doubts import Doubt, doubts_about, with_calibrated_bound
from beamsight.pulsed.path import pulsed_path
from beamsight.pulsed.preparation import Preparation, prepare
from beamsight.pulsed.records import RawProfile
from beamsight.pulsed.settings import PulsedSettings
from beamsight.pulsed.single_component import SOLVERS, retrieve_on
from beamsight.pulsed.two_component import retrieve_fernald
from beamsight.quality import Status
from beamsight.result import Result
from beamsight.visibility.models import model_for
from beamsight.visibility.report import to_measurement

PULSED_METHODS = (*SOLVERS, "fernald")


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
    path = pulsed_path(profile)
    if isinstance(path, Retrieval):
        return path, ()
    history = collis_klett(path.profile, settings.klett_k) if settings.method == "collis-klett" else []
    return retrieve_on(path, profile, settings, has_floor), tuple(history)
