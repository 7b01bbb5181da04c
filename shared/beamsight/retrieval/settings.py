"""The settings of a retrieval, and their validation."""

import math
from dataclasses import dataclass

from beamsight.arguments import checked
from beamsight.errors import InputError
from beamsight.profiles import SignalProfile
from beamsight.retrieval.registry import DEFAULT_METHOD, check_method

K_RANGE = (0.67, 1.0)
DEFAULT_RANGE_M = 2000.0
"""The papers' path. A lidar that is blind for half of it reports out to twice its first range."""


@checked
@dataclass(frozen=True)
class InversionSettings:
    """How `retrieve` inverts a signal over range."""

    method: str = DEFAULT_METHOD
    """One of the imaging lidar's methods, by name."""
    klett_k: float = 1.0
    """The exponent in β ∝ σ^k, from 0.67 to 1."""
    max_range_m: float = math.inf
    """The reported path ends at this range in metres, or at optical depth 3 if that comes first."""
    trend_allowance_per_km: float = 0.015
    """Standard uncertainty, per km, for a smooth trend in backscatter, which looks like extinction."""
    lidar_ratio_sr: float = 50.0
    """Of the aerosol, in sr. It only weighs molecules against aerosol, and cancels in uniform air."""
    pointing_uncertainty_per_m: float = 0.0
    """Standard uncertainty of 1/range, per metre, which is what a pointing error shifts."""
    baseline_m: float | None = None
    """In metres. Set for a bistatic lidar, whose near ranges see fog droplets off their glory."""
    unsteadiness: float = 0.0
    """Relative standard deviation of the near signal over the time that the profile averages."""

    def __post_init__(self) -> None:
        _check_common(self)
        if not 0 < self.lidar_ratio_sr < math.inf:
            raise InputError(f"the lidar ratio must be positive, got {self.lidar_ratio_sr:g} sr")
        _check_from_zero(
            self,
            math.inf,
            "trend_allowance_per_km",
            "pointing_uncertainty_per_m",
            "baseline_m",
            "unsteadiness",
        )


@checked
@dataclass(frozen=True)
class PulsedSettings:
    """How `invert_profile` inverts a pulsed lidar's record."""

    method: str = DEFAULT_METHOD
    """Any method, by name."""
    model: str = "kim"
    """The wavelength model, by name."""
    max_range_m: float | None = None
    """The reported path ends at this range in metres, or at optical depth 3 if that comes first."""
    klett_k: float = 1.0
    """The exponent in β ∝ σ^k, from 0.67 to 1."""
    lidar_ratio_sr: float = 50.0
    """Of the aerosol, from 1 to 300 sr."""
    reference_m: tuple[float, float] | None = None
    """Fernald's reference interval, in metres of range; None finds one."""
    reference_aerosol_per_km: float | None = None
    """The aerosol's extinction there, per km. None is zero aloft, and the signal's slope near the ground."""
    trend_allowance_per_km: float = InversionSettings.trend_allowance_per_km
    """Standard uncertainty, per km, for a smooth trend in backscatter, which looks like extinction."""

    def __post_init__(self) -> None:
        _check_common(self)
        if not 1 <= self.lidar_ratio_sr <= 300:
            raise InputError(f"expected a lidar ratio from 1 to 300 sr, got {self.lidar_ratio_sr:g}")
        if self.reference_m and not 0 <= self.reference_m[0] < self.reference_m[1] < math.inf:
            near_m, far_m = self.reference_m
            raise InputError(f"a reference runs from near to far, got {near_m:g} to {far_m:g} m")
        if self.reference_m and self.method != "fernald":
            raise InputError(f"a reference applies to the fernald method, not to {self.method}")
        if self.reference_aerosol_per_km is not None and not self.reference_m:
            raise InputError("the aerosol in the reference needs the reference's ranges too")
        _check_from_zero(self, 1000, "reference_aerosol_per_km", "trend_allowance_per_km")

    def for_profile(self, profile: SignalProfile) -> InversionSettings:
        """The settings of the common stages, with the default range fitted to this profile."""
        max_range_m = self.max_range_m or max(DEFAULT_RANGE_M, 2 * float(profile.range_m[0]))
        return InversionSettings(
            self.method, self.klett_k, max_range_m, self.trend_allowance_per_km, self.lidar_ratio_sr
        )


def check_klett_k(k: float) -> None:
    if not K_RANGE[0] <= k <= K_RANGE[1]:
        raise InputError(f"Klett's k must be from {K_RANGE[0]} to {K_RANGE[1]:g}, got {k:g}")


def _check_common(settings: InversionSettings | PulsedSettings) -> None:
    check_method(settings.method)
    check_klett_k(settings.klett_k)
    if settings.max_range_m is not None and not settings.max_range_m > 0:
        raise InputError(f"the path's end must be a positive range, got {settings.max_range_m:g} m")


def _check_from_zero(settings: InversionSettings | PulsedSettings, limit: float, *names: str) -> None:
    for name in names:
        if not 0 <= (value := getattr(settings, name) or 0) < limit:
            span = f"from 0 to {limit:g}" if limit < math.inf else "to be finite and not negative"
            raise InputError(f"expected {name} {span}, got {value:g}")
