"""Profiles over range, shared by the imaging lidar and every other. Grids may be uneven."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from beamsight.arguments import checked
from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError


@checked
@dataclass(frozen=True, eq=False)
class SignalProfile:
    """Attenuated backscatter in any unit: background removed, range-corrected, negative samples kept."""

    range_m: Floats
    """The centre of each range bin, in metres, increasing."""
    signal: Floats
    """One sample for each bin, in any unit."""
    noise: Floats
    """One standard deviation of each sample, in the signal's unit."""
    wavelength_nm: float
    """The laser's, in nanometres."""
    time: datetime | None = None
    """The end of the averaging time, with its zone."""
    elevation_deg: float = 0.0
    """Degrees above the horizon."""
    azimuth_deg: float | None = None
    """In degrees, as the instrument counts them; None if unknown."""
    saturated: Mask | None = None
    """True where the detector clipped; None means nowhere."""
    blur_m: Floats | None = None
    """Standard deviation of the response along range, in metres; None means sharper than a bin."""

    def __post_init__(self) -> None:
        for name in ("range_m", "signal", "noise"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        shapes = (self.range_m.shape, self.signal.shape, self.noise.shape)
        if self.range_m.ndim != 1 or len(set(shapes)) != 1:
            raise InputError(f"range, signal and noise must be 1-D and of one length, got shapes {shapes}")
        if not (np.isfinite(self.range_m).all() and (self.range_m[1:] > self.range_m[:-1]).all()):
            raise InputError("a profile's ranges must be finite and strictly increasing")


@checked
@dataclass(frozen=True, eq=False)
class ExtinctionProfile:
    """Total extinction at the laser's wavelength, and the aerosol's part where a method separates it."""

    range_m: Floats
    """The centre of each range bin, in metres."""
    extinction_per_km: Floats
    """Each bin's mean, aerosol and molecules together, per km."""
    aerosol_extinction_per_km: Floats | None = None
    """The aerosol's alone, per km; None unless the method separates it."""


def bins_of(profile: SignalProfile, chosen: slice | Mask) -> SignalProfile:
    """The profile with only the chosen range bins."""
    # Some of a valid profile's bins are valid too, and checking them again costs more than choosing them.
    part = object.__new__(SignalProfile)
    vars(part).update(
        vars(profile),
        range_m=profile.range_m[chosen],
        signal=profile.signal[chosen],
        noise=profile.noise[chosen],
        saturated=None if profile.saturated is None else profile.saturated[chosen],
        blur_m=None if profile.blur_m is None else profile.blur_m[chosen],
    )
    return part


def climb(elevation_deg: float) -> float:
    """Metres of height for each metre of range."""
    return math.sin(math.radians(elevation_deg))
