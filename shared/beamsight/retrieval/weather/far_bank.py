"""A bank too far away to be inverted, whose halo still shows in the beam's shape."""

import numpy as np

from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.retrieval.particles.halo import fit_halo
from beamsight.retrieval.particles.thresholds import FOG_PER_KM
from beamsight.retrieval.thresholds import FAR_RISE
from beamsight.retrieval.weather import thresholds
from beamsight.retrieval.weather.records import Observation

# Such a bank is taken to have this optical depth in each blur, which puts the beam out within a few.
_DEPTH_PER_BLUR = 0.7


def bank_beyond_m(signal: SignalProfile, end_m: float) -> float | None:
    """The range at which a signal peaks again, past the end of its usable path."""
    beyond = slice(int(np.searchsorted(signal.range_m, end_m)) - 1, None)
    level, noise = signal.signal[beyond], signal.noise[beyond]
    risen = level - 3 * noise > FAR_RISE * np.maximum(np.minimum.accumulate(level + 3 * noise), 3 * noise)
    return float(signal.range_m[beyond][np.argmax(level * risen)]) if risen.any() else None


def with_bank(air: ExtinctionProfile, signal: SignalProfile, bank_m: float) -> ExtinctionProfile:
    """The air as far as it is known, and then a bank that peaks at this range."""
    blur_m = 1.0 if signal.blur_m is None else float(np.interp(bank_m, signal.range_m, signal.blur_m))
    blur_m = min(blur_m, bank_m / 4)
    range_m = np.geomspace(air.range_m[0], bank_m + 4 * blur_m, 400)
    known = np.interp(
        range_m, air.range_m, air.extinction_per_km, right=float(np.median(air.extinction_per_km))
    )
    return ExtinctionProfile(range_m, known + (range_m > bank_m - blur_m) * _DEPTH_PER_BLUR * 1000 / blur_m)


def has_halo(
    signal: SignalProfile, before: ExtinctionProfile, echo_m: float, observation: Observation
) -> bool:
    """Whether an echo has a halo of its own. That can't be seen through rain or fog, which have theirs."""
    if (
        observation.shape is None
        or observation.glints
        or np.median(before.extinction_per_km) > FOG_PER_KM / 2
    ):
        return False
    clear = ExtinctionProfile(before.range_m, np.zeros(len(before.range_m)))
    halo = fit_halo(observation.shape, with_bank(clear, signal, echo_m), signal.wavelength_nm, glints=False)
    return halo.radius_um - 3 * halo.radius_uncertainty_um > thresholds.MIN_ECHO_HALO_UM
