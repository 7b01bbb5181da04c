"""What passes between the inversion stages: profile → usable path → solution → retrieval."""

from dataclasses import dataclass

from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status


@dataclass(frozen=True)
class InversionSettings:
    method: str = "klett-genetic"
    klett_k: float = 1.0
    max_range_m: float = float("inf")
    """The reported path ends here, or at optical depth 3 if that comes first."""
    trend_allowance_per_km: float = 0.015
    lidar_ratio_sr: float = 50.0
    """Of the aerosol. It only weighs molecules against aerosol, and cancels in uniform air."""
    pointing_uncertainty_per_m: float = 0.0
    """Standard uncertainty of 1/range, which is what a pointing error shifts."""
    baseline_m: float | None = None
    """Set for a bistatic lidar, whose near ranges see fog droplets off their glory."""
    unsteadiness: float = 0.0
    """Relative standard deviation of the near signal over the time that the profile averages."""


@dataclass(frozen=True, eq=False)
class UsablePath:
    """The stretch of a profile that may be inverted, and why it ends."""

    profile: SignalProfile
    ended_by: Flag | None = None
    """LOW_SIGNAL, SATURATED, HARD_TARGET or BLURRED; None where the data end."""
    starts_saturated: bool = False
    hard_target_range_m: float | None = None
    target_may_be_fog: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """What a method returns: its best profile, and others that show how wrong that could be."""

    best: ExtinctionProfile
    alternatives: tuple[tuple[ExtinctionProfile, ...], ...] = ()
    """One group for each independent source of error, holding profiles one sigma from the best."""
    flags: tuple[Flag, ...] = ()
    status: Status = Status.OK


@dataclass(frozen=True, eq=False)
class Retrieval:
    """The path's extinction and its quality, before any wavelength model."""

    status: Status
    flags: tuple[Flag, ...] = ()
    extinction_per_km: float | None = None
    uncertainty_per_km: float | None = None
    range_min_m: float | None = None
    range_max_m: float | None = None
    densest_per_km: float | None = None
    """Mean extinction of the path's densest 100 m."""
    optical_range_m: float | None = None
    lower_bound_per_km: float | None = None
    """With `below_range`: the extinction is at least this."""
    hard_target_range_m: float | None = None
    profile: ExtinctionProfile | None = None
