"""Finding the first gates that hold only noise.

A file that is corrected for overlap has divided its nearest gates by a tiny number. Their noise can then be
as high as the return of fog, and far above what the rest of the profile shows. Two things give it away:
backscatter is never negative, and a return that is really that strong dims the air behind it.
"""

from functools import reduce

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.retrieval.preprocess import thresholds
from beamsight.statistics import mean

# A dip is compared with this many gates on each side.
DIP_GATES = 2
# The noise has ended where this many gates in a row agree.
SETTLED_GATES = 4


def noisy_gates(profile: SignalProfile, calibrated: bool) -> int:
    """How many of the first gates to leave out."""
    near = int(profile.range_m.searchsorted(thresholds.NEAR_NOISE_REACH_M))
    signal, noise = profile.signal[: near + SETTLED_GATES], profile.noise[: near + SETTLED_GATES]
    if signal.size <= SETTLED_GATES:
        return 0
    margin = thresholds.NEAR_NOISE_SIGMAS * noise
    negative = np.where(signal < -margin, -signal, 0.0)
    dips = np.maximum(_dips(signal, margin), negative)
    if not dips.any():
        return 0
    settled = np.flatnonzero(_is_settled(signal, margin) & (signal >= -margin)[: 1 - SETTLED_GATES])
    if calibrated:
        settled = settled[np.maximum.accumulate(signal)[settled] < thresholds.MIN_FOG_BACKSCATTER]
    # The longest stretch first. It may hold a real cloud, and the noise before that then goes alone.
    after_dips = set(settled.searchsorted(dips.nonzero()[0], "right").tolist()) - {settled.size}
    for end in settled[sorted(after_dips, reverse=True)].tolist():
        if _is_noise(signal[:end], negative[:end], dips[:end], mean(signal[end : end + SETTLED_GATES])):
            return int(end)
    return 0


def _dips(signal: Floats, margin: Floats) -> Floats:
    """How far each gate lies below the gates on both sides, where that is more than air or noise explains."""
    edge = np.zeros(DIP_GATES)
    highest = reduce(np.maximum, _runs(np.concatenate([edge, signal, edge]), DIP_GATES))
    rim = np.minimum(highest[: signal.size], highest[DIP_GATES + 1 :])
    return np.where(signal + margin < thresholds.DIP_FRACTION * rim, rim - signal, 0.0)


def _is_settled(signal: Floats, margin: Floats) -> Mask:
    """For each gate that has enough behind it, whether the signal is smooth from there on."""
    gates = _runs(signal, SETTLED_GATES)
    lowest = reduce(np.minimum, gates) + margin[: len(gates[0])]
    return np.asarray(lowest >= thresholds.SETTLED_FRACTION_OF_PEAK * reduce(np.maximum, gates))


def _runs(signal: Floats, gates: int) -> list[Floats]:
    """The first gate of every run of this many, then the second of each, and so on."""
    return [signal[first : signal.size - gates + 1 + first] for first in range(gates)]


def _is_noise(signal: Floats, negative: Floats, dips: Floats, behind: float) -> bool:
    if negative.sum() > thresholds.MAX_NEGATIVE_FRACTION * signal[signal > 0].sum():
        return True
    peak = signal.max()
    jagged = dips.max() > thresholds.MAX_DIP_FRACTION_OF_PEAK * peak
    return bool(jagged and peak < thresholds.MAX_NOISE_CONTRAST * behind)
