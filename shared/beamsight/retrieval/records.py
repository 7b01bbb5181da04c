"""What passes between the inversion stages: profile → usable path → solution → retrieval."""

from dataclasses import dataclass

from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status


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
    """What a method returns: its best profile, and alternatives from which the uncertainty follows."""

    best: ExtinctionProfile
    alternatives: tuple[tuple[ExtinctionProfile, ...], ...] = ()
    """One group for each independent source of error, holding profiles one sigma from the best."""
    flags: tuple[Flag, ...] = ()
    status: Status = Status.OK
    has_lidar_ratio: bool = False
    """The signal was corrected for a layer's own lidar ratio, whose error is among the alternatives."""


@dataclass(frozen=True, eq=False)
class Retrieval:
    """The path's extinction and its quality, before any wavelength model."""

    status: Status
    """How far the value can be trusted."""
    flags: tuple[Flag, ...] = ()
    """The conditions that were found."""
    extinction_per_km: float | None = None
    """The mean over the reported path, per km, at the laser's wavelength. None if `invalid`."""
    uncertainty_per_km: float | None = None
    """Its standard uncertainty, per km."""
    range_min_m: float | None = None
    """The reported path's start, in metres."""
    range_max_m: float | None = None
    """Its end, in metres."""
    densest_per_km: float | None = None
    """Mean extinction of the path's densest 100 m, per km."""
    optical_range_m: float | None = None
    """Where optical depth reaches 3, in metres; None if the signal doesn't get that far."""
    lower_bound_per_km: float | None = None
    """With `below_range`: the extinction is at least this, per km."""
    hard_target_range_m: float | None = None
    """With `hard_target`: its range, in metres."""
    profile: ExtinctionProfile | None = None
    """Extinction over the whole usable path."""
    fog_front_m: float | None = None
    """The nearest range at which MOR falls below 1 km, in metres, if the nearest air is clearer."""
    droplet_radius_um: float | None = None
    """The fog droplets' effective radius, in µm, where it is determined."""
    liquid_water_g_per_m3: float | None = None
    """Their water along the path, in g/m³."""
