"""An extinction profile small enough to store and send every minute."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from beamsight.profiles import ExtinctionProfile

COMPACT_PROFILE_FORMAT_VERSION = 1
# With four digits each, this many points take about 600 bytes of JSON.
MAX_POINTS = 48


class CompactProfile(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="ignore")

    range_m: tuple[float, ...]
    extinction_per_km: tuple[float, ...]
    format_version: int = COMPACT_PROFILE_FORMAT_VERSION

    @model_validator(mode="after")
    def _of_one_length(self) -> Self:
        if len(self.range_m) != len(self.extinction_per_km):
            raise ValueError("range_m and extinction_per_km must be of one length")
        return self


def compact_profile(profile: ExtinctionProfile | None) -> CompactProfile | None:
    """Means over distance in bins of equal ratio, which follow an imaging lidar's resolution."""
    if profile is None:
        return None
    known = np.isfinite(profile.extinction_per_km) & np.isfinite(profile.range_m) & (profile.range_m > 0)
    range_m, extinction = profile.range_m[known], profile.extinction_per_km[known]
    if range_m.size < 2:
        return None
    bins = np.digitize(range_m, np.geomspace(range_m[0], range_m[-1], MAX_POINTS + 1)[1:-1])
    step_m = np.gradient(range_m)
    length_m = np.bincount(bins, step_m)
    filled = length_m > 0
    ranges, extinctions = (
        tuple(float(f"{mean:.4g}") for mean in np.bincount(bins, step_m * values)[filled] / length_m[filled])
        for values in (range_m, extinction)
    )
    return CompactProfile(range_m=ranges, extinction_per_km=extinctions)
