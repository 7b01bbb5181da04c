"""What the ceilometers share: range-corrected backscatter, and noise that no file states."""

from datetime import datetime

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.retrieval.preprocess.noise import scatter, tail
from beamsight.retrieval.preprocess.raw import RawProfile, Receiver

RELATIVE_NOISE = 0.02
"""Shot noise and the overlap correction's ripple, where the signal is strong."""
NOISE_WINDOWS_M = ((800.0, 1300.0), (1300.0, 1800.0), (1800.0, 2400.0))
"""Vaisala's default setting leaves out the range correction beyond 2.4 km, so the tail looks too quiet."""
MIN_WINDOW_GATES = 8


def receiver(*, calibrated: bool, first_gate_m: float = 0.0) -> Receiver:
    return Receiver(first_gate_m, full_overlap_m=0.0, calibrated=calibrated, has_floor=True)


def ceilometer_profile(
    time: datetime,
    range_m: Floats,
    backscatter: Floats,
    *,
    wavelength_nm: float,
    tilt_deg: float,
    instrument: Receiver,
    altitude_m: float = 0.0,
    step: float = 0.0,
    saturated: Mask | None = None,
) -> RawProfile:
    """`step` is the resolution of the stored values."""
    kept = (range_m > 0) & np.isfinite(backscatter)
    range_m, backscatter = range_m[kept], backscatter[kept]
    if range_m.size < MIN_WINDOW_GATES:
        raise ValueError("the profile holds no data")
    floor = _noise_floor(range_m, backscatter / range_m**2) * range_m**2
    return RawProfile(
        range_m,
        backscatter,
        wavelength_nm,
        time,
        elevation_deg=90 - abs(tilt_deg),
        altitude_m=altitude_m,
        range_corrected=True,
        noise=np.sqrt(floor**2 + (RELATIVE_NOISE * backscatter) ** 2 + step**2),
        saturated=None if saturated is None else saturated[kept],
        receiver=instrument,
    )


def _noise_floor(range_m: Floats, power: Floats) -> float:
    far = tail(range_m.size)
    windows = [(range_m >= near_m) & (range_m < far_m) for near_m, far_m in NOISE_WINDOWS_M]
    nearer = [scatter(range_m[gates], power[gates]) for gates in windows if gates.sum() >= MIN_WINDOW_GATES]
    return max(scatter(range_m[far], power[far]), min(nearer, default=0.0))
