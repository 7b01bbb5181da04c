"""Finding the first gates that hold only noise.

A file that is corrected for overlap has divided its nearest gates by a tiny number. Their noise can then be
as high as the return of fog, and far above what the rest of the profile shows. Two things give it away:
backscatter is never negative, and a return that is really that strong dims the air behind it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.retrieval.preprocess import thresholds

# A dip is compared with this many gates on each side.
DIP_GATES = 2
# The noise has ended where this many gates in a row agree.
SETTLED_GATES = 4


def noisy_gates(profile: SignalProfile, calibrated: bool) -> int:
    """How many of the first gates to leave out."""
    near = int(np.searchsorted(profile.range_m, thresholds.NEAR_NOISE_REACH_M))
    signal, noise = profile.signal[: near + SETTLED_GATES], profile.noise[: near + SETTLED_GATES]
    if signal.size <= SETTLED_GATES:
        return 0
    margin = thresholds.NEAR_NOISE_SIGMAS * noise
    negative = np.where(signal < -margin, -signal, 0.0)
    dips = np.maximum(_dips(signal, margin), negative)
    settled = np.flatnonzero(_is_settled(signal, margin) & (signal >= -margin)[: 1 - SETTLED_GATES])
    if calibrated:
        settled = settled[np.maximum.accumulate(signal)[settled] < thresholds.MIN_FOG_BACKSCATTER]
    # The longest stretch first. It may hold a real cloud, and the noise before that then goes alone.
    after_dips = np.unique(np.searchsorted(settled, np.flatnonzero(dips), side="right"))
    for end in settled[after_dips[after_dips < settled.size]][::-1].tolist():
        if _is_noise(
            signal[:end], negative[:end], dips[:end], float(signal[end : end + SETTLED_GATES].mean())
        ):
            return int(end)
    return 0


def _dips(signal: Floats, margin: Floats) -> Floats:
    """How far each gate lies below the gates on both sides, where that is more than air or noise explains."""
    highest = sliding_window_view(np.pad(signal, DIP_GATES, constant_values=0.0), DIP_GATES).max(axis=1)
    rim = np.minimum(highest[: signal.size], highest[DIP_GATES + 1 :])
    return np.where(signal + margin < thresholds.DIP_FRACTION * rim, rim - signal, 0.0)


def _is_settled(signal: Floats, margin: Floats) -> Mask:
    """For each gate that has enough behind it, whether the signal is smooth from there on."""
    gates = sliding_window_view(signal, SETTLED_GATES)
    lowest = gates.min(axis=1) + margin[: len(gates)]
    return np.asarray(lowest >= thresholds.SETTLED_FRACTION_OF_PEAK * gates.max(axis=1))


def _is_noise(signal: Floats, negative: Floats, dips: Floats, behind: float) -> bool:
    if negative.sum() > thresholds.MAX_NEGATIVE_FRACTION * signal[signal > 0].sum():
        return True
    peak = signal.max()
    jagged = dips.max() > thresholds.MAX_DIP_FRACTION_OF_PEAK * peak
    return bool(jagged and peak < thresholds.MAX_NOISE_CONTRAST * behind)
