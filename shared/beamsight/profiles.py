"""Profiles over range, shared by the imaging lidar and every other. Grids may be uneven."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError


@dataclass(frozen=True, eq=False)
class SignalProfile:
    """Attenuated backscatter in any unit: background removed, range-corrected, negative samples kept."""

    range_m: Floats
    signal: Floats
    noise: Floats
    """One standard deviation of each sample."""
    wavelength_nm: float
    time: datetime | None = None
    elevation_deg: float = 0.0
    azimuth_deg: float | None = None
    saturated: Mask | None = None
    blur_m: Floats | None = None
    """Standard deviation of the instrument's response along range; None means sharper than a bin."""

    def __post_init__(self) -> None:
        for name in ("range_m", "signal", "noise"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        shapes = (self.range_m.shape, self.signal.shape, self.noise.shape)
        if self.range_m.ndim != 1 or len(set(shapes)) != 1:
            raise InputError(f"range, signal and noise must be 1-D and of one length, got shapes {shapes}")
        if not (np.isfinite(self.range_m).all() and (np.diff(self.range_m) > 0).all()):
            raise InputError("a profile's ranges must be finite and strictly increasing")


@dataclass(frozen=True, eq=False)
class ExtinctionProfile:
    """Total extinction at the laser's wavelength, and the aerosol's share where a method separates it."""

    range_m: Floats
    extinction_per_km: Floats
    aerosol_extinction_per_km: Floats | None = None
