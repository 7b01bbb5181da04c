"""A pulsed lidar's profile as its file holds it, with what the reader knows about the instrument."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
MIN_GATES = 8


@dataclass(frozen=True)
class Receiver:
    """What is particular to an instrument. The defaults claim nothing."""

    first_gate_m: float = 0.0
    """Nearer gates hold the outgoing pulse or the window's reflection, not the air."""
    full_overlap_m: float | None = None
    """0 where the file is corrected for overlap; None where it must be found from the signal."""
    calibrated: bool = False
    """The signal is attenuated backscatter in 1/(m sr)."""


@dataclass(frozen=True, eq=False)
class RawProfile:
    """One channel of one record, as a mean per shot, so that records can be averaged and subtracted."""

    range_m: Floats
    signal: Floats
    wavelength_nm: float
    time: datetime | None = None
    elevation_deg: float = 0.0
    azimuth_deg: float | None = None
    altitude_m: float = 0.0
    range_corrected: bool = False
    """The background is gone too."""
    shots: int = 1
    photon_counting: bool = False
    """The signal is a count rate in MHz."""
    noise: Floats | None = None
    """Where the reader knows it better than the profile's own scatter tells."""
    saturated: Mask | None = None
    receiver: Receiver = Receiver()

    def __post_init__(self) -> None:
        for name in ("range_m", "signal"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        if self.range_m.ndim != 1 or self.range_m.shape != self.signal.shape:
            raise InputError(
                f"range and signal must be 1-D and of one length, "
                f"got shapes {self.range_m.shape} and {self.signal.shape}"
            )
        if self.range_m.size < MIN_GATES:
            raise InputError(f"a profile needs at least {MIN_GATES} gates, got {self.range_m.size}")
        if not (np.isfinite(self.range_m).all() and (np.diff(self.range_m) > 0).all()):
            raise InputError("a profile's ranges must be finite and strictly increasing")
        if not np.isfinite(self.signal).all():
            raise InputError("a profile's signal must be finite")
        if not -90 <= self.elevation_deg <= 180:
            raise InputError(f"expected an elevation from -90 to 180 degrees, got {self.elevation_deg:g}")

    def same_gates(self, other: "RawProfile") -> bool:
        return np.array_equal(self.range_m, other.range_m)


def climb(elevation_deg: float) -> float:
    """Metres of height for each metre of range."""
    return math.sin(math.radians(elevation_deg))
