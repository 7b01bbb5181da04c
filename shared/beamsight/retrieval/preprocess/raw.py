"""A pulsed lidar's profile as its file holds it, with what the reader knows about the instrument."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arguments import checked
from beamsight.arrays import Floats, Mask
from beamsight.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0
MIN_GATES = 8
MAX_GATES = 100_000
WAVELENGTHS_NM = (200.0, 12_000.0)
FARTHEST_GATE_M = 1e6
LARGEST_SIGNAL = 1e60
"""Past this, the squares of range-corrected samples overflow."""


@dataclass(frozen=True)
class Receiver:
    """What is particular to an instrument. The defaults claim nothing."""

    first_gate_m: float = 0.0
    """Nearer gates hold the outgoing pulse or the window's reflection, not the air."""
    full_overlap_m: float | None = None
    """0 where the file is corrected for overlap; None where it must be found from the signal."""
    calibrated: bool = False
    """The signal is attenuated backscatter in 1/(m sr)."""
    has_floor: bool = False
    """After a strong return the signal levels off, far above its noise, at what is not air."""
    overlap_shortfall: float = 0.0
    """How large ln(1/overlap) may still be at `full_overlap_m`. It fades by e over each such range."""


@checked
@dataclass(frozen=True, eq=False)
class RawProfile:
    """One channel of one record, as a mean per shot, so that records can be averaged and subtracted."""

    range_m: Floats
    """The centre of each gate, in metres, increasing."""
    signal: Floats
    """One sample for each gate: in any unit, or MHz if `photon_counting`."""
    wavelength_nm: float
    """The laser's, in nanometres."""
    time: datetime | None = None
    """The record's end, with its zone."""
    elevation_deg: float = 0.0
    """Degrees above the horizon; 90 is straight up."""
    azimuth_deg: float | None = None
    """In degrees, as the instrument counts them; None if unknown."""
    altitude_m: float = 0.0
    """The lidar's, in metres above sea level."""
    range_corrected: bool = False
    """The signal has been multiplied by range squared, and its background is gone too."""
    shots: int = 1
    """The number of laser pulses in the mean."""
    photon_counting: bool | None = None
    """The signal is a count rate in MHz. Where that is unknown, a dead time takes it for one."""
    noise: Floats | None = None
    """One standard deviation, in the signal's unit. None estimates it from the profile's scatter."""
    saturated: Mask | None = None
    """True where the detector clipped; None means nowhere."""
    receiver: Receiver = Receiver()
    """What the reader knows about the instrument."""

    def __post_init__(self) -> None:
        for name in ("range_m", "signal"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        if self.range_m.ndim != 1 or self.range_m.shape != self.signal.shape:
            raise InputError(
                f"range and signal must be 1-D and of one length, "
                f"got shapes {self.range_m.shape} and {self.signal.shape}"
            )
        if not MIN_GATES <= self.range_m.size <= MAX_GATES:
            raise InputError(f"a profile needs {MIN_GATES} to {MAX_GATES:,} gates, got {self.range_m.size:,}")
        if not (np.isfinite(self.range_m).all() and (self.range_m[1:] > self.range_m[:-1]).all()):
            raise InputError("a profile's ranges must be finite and strictly increasing")
        if not 0 < self.range_m[-1] <= FARTHEST_GATE_M:
            raise InputError(f"a profile must end between 0 and 1,000 km, got {self.range_m[-1]:g} m")
        if not np.abs(self.signal).max() < LARGEST_SIGNAL:
            raise InputError("a profile's signal must be finite")
        if not WAVELENGTHS_NM[0] <= self.wavelength_nm <= WAVELENGTHS_NM[1]:
            raise InputError(f"expected a wavelength from 200 to 12,000 nm, got {self.wavelength_nm:g}")
        if not (-500 <= self.altitude_m <= 50_000 and math.isfinite(self.azimuth_deg or 0.0)):
            raise InputError(f"no lidar stands at {self.altitude_m:g} m, azimuth {self.azimuth_deg or 0:g}")
        if not -90 <= self.elevation_deg <= 180:
            raise InputError(f"expected an elevation from -90 to 180 degrees, got {self.elevation_deg:g}")

    def same_gates(self, other: "RawProfile") -> bool:
        return np.array_equal(self.range_m, other.range_m)


def gate_us(width_m: ArrayLike) -> Floats:
    """How long a gate is open: the light goes out and back."""
    return 2e6 * np.asarray(width_m, dtype=np.float64) / SPEED_OF_LIGHT_M_S
