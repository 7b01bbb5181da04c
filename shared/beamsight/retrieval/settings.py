"""How another lidar's profiles are to be inverted."""

import math
from dataclasses import dataclass

from beamsight.errors import InputError
from beamsight.profiles import SignalProfile
from beamsight.retrieval.methods.klett import K_RANGE
from beamsight.retrieval.records import InversionSettings

DEFAULT_RANGE_M = 2000.0
"""The papers' path. A lidar that is blind for half of it reports out to twice its first range."""


@dataclass(frozen=True)
class PulsedSettings:
    method: str = "klett-genetic"
    model: str = "kim"
    """The wavelength model."""
    max_range_m: float | None = None
    """The reported path ends here, or at optical depth 3 if that comes first."""
    klett_k: float = 1.0
    lidar_ratio_sr: float = 50.0
    reference_m: tuple[float, float] | None = None
    """Fernald's reference interval; None finds one."""
    reference_aerosol_per_km: float | None = None
    """The aerosol there. None is zero aloft, and the signal's own slope near the ground."""
    trend_allowance_per_km: float = InversionSettings.trend_allowance_per_km

    def __post_init__(self) -> None:
        if not 1 <= self.lidar_ratio_sr <= 300:
            raise InputError(f"expected a lidar ratio from 1 to 300 sr, got {self.lidar_ratio_sr:g}")
        if not K_RANGE[0] <= self.klett_k <= K_RANGE[1]:
            raise InputError(f"Klett's k must be from {K_RANGE[0]} to {K_RANGE[1]:g}, got {self.klett_k:g}")
        if self.max_range_m is not None and not self.max_range_m > 0:
            raise InputError(f"the path's end must be a positive range, got {self.max_range_m:g} m")
        if self.reference_m and not 0 <= self.reference_m[0] < self.reference_m[1] < math.inf:
            near_m, far_m = self.reference_m
            raise InputError(f"a reference runs from near to far, got {near_m:g} to {far_m:g} m")
        if self.reference_m and self.method != "fernald":
            raise InputError(f"a reference applies to the fernald method, not to {self.method}")
        if self.reference_aerosol_per_km is not None and not self.reference_m:
            raise InputError("the aerosol in the reference needs the reference's ranges too")
        for name in ("reference_aerosol_per_km", "trend_allowance_per_km"):
            if not 0 <= (getattr(self, name) or 0) < 1000:
                raise InputError(f"expected {name} from 0 to 1000, got {getattr(self, name):g}")

    def for_profile(self, profile: SignalProfile) -> InversionSettings:
        max_range_m = self.max_range_m or max(DEFAULT_RANGE_M, 2 * float(profile.range_m[0]))
        return InversionSettings(
            self.method, self.klett_k, max_range_m, self.trend_allowance_per_km, self.lidar_ratio_sr
        )
