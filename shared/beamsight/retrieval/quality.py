"""The flags of a retrieval. Each function maps its flags to the best status that they allow."""

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval import thresholds
from beamsight.retrieval.records import UsablePath
from beamsight.retrieval.settings import InversionSettings


def path_flags(
    path: UsablePath, far_m: float, wanted_m: float, depth: float, settings: InversionSettings
) -> dict[Flag, Status]:
    """What cut the path to `far_m`, at optical depth `depth`, where it should have reached `wanted_m`."""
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
        found[Flag.LOW_SIGNAL] = Status.SUSPECT if depth < thresholds.SUFFICIENT_DEPTH else Status.OK
    if far_m < wanted_m and path.ended_by is Flag.BLURRED:
        short = (
            depth < thresholds.SUFFICIENT_DEPTH
            and far_m < thresholds.MIN_UNBLURRED_FRACTION * settings.max_range_m
        )
        found[Flag.BLURRED] = Status.SUSPECT if short else Status.OK
    return found


def value_flags(
    path: UsablePath,
    settings: InversionSettings,
    mean_per_km: float,
    uncertainty_per_km: float,
    structure_per_km: float,
) -> dict[Flag, Status]:
    """Whether the path's mean is too small, too uncertain, or taken over uneven air."""
    found: dict[Flag, Status] = {}
    if mean_per_km <= thresholds.MIN_ALLOWANCES * settings.trend_allowance_per_km:
        found[Flag.BEYOND_RANGE] = Status.SUSPECT
    elif uncertainty_per_km > thresholds.MAX_UNCERTAIN_FRACTION * mean_per_km or _starts_unresolved(
        path.profile
    ):
        found[Flag.AMBIGUOUS] = Status.SUSPECT
    if structure_per_km > thresholds.INHOMOGENEOUS_FRACTION * mean_per_km > 0:
        found[Flag.INHOMOGENEOUS] = Status.OK
    return found


def unsteady_flags(bias_fraction: float) -> dict[Flag, Status]:
    """From the relative bias that air changing within the window may have caused."""
    if bias_fraction > thresholds.MAX_UNSTEADY_FRACTION:
        return {Flag.UNSTEADY: Status.SUSPECT}
    return {Flag.UNSTEADY: Status.OK} if bias_fraction > thresholds.UNSTEADY_FRACTION else {}


def _starts_unresolved(profile: SignalProfile) -> bool:
    return bool(profile.signal[0] > thresholds.UNRESOLVED_FALL * (profile.signal[1] + 3 * profile.noise[1]))
