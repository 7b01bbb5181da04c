"""Recognising the slow tail that afterpulses leave under the signal of fog."""

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.retrieval.records import Retrieval

HIGHEST_TAIL_FRACTION = 0.02
"""Of the signal's peak. A receiver's tail is lower than this."""
REACH = 1.5
"""The fit runs on to this many times the range of optical depth 3, where the tail stands alone."""
MIN_GATES = 10
RIPPLE = 0.05
"""Even fog departs from one exponential by this much."""
TRIED_RATIOS = np.geomspace(0.8, 3.0, 80)
"""The fog's extinction over the retrieved one."""
MAX_LOWERED = 1.08
"""A tail that takes less than this off leaves the value well within the method's 13%."""


def is_lowered_by_tail(retrieval: Retrieval, profile: SignalProfile) -> bool:
    """Whether S = A·exp(−2σr) + F₀ + F₁·r fits the signal, with a σ well above the retrieved one.

    Klett's solution takes such a tail for thinner air. Clear air behind a fog's edge makes a step
    instead, which this doesn't fit; nor does patchy fog, whose tail therefore goes unnoticed.
    """
    per_km, near_m, opaque_m = retrieval.extinction_per_km, retrieval.range_min_m, retrieval.optical_range_m
    if per_km is None or near_m is None or opaque_m is None:
        return False
    gates = (profile.range_m >= near_m) & (profile.range_m <= REACH * opaque_m)
    along_km, signal = (profile.range_m[gates] - near_m) / 1000, profile.signal[gates]
    if (
        signal.size < MIN_GATES
        or not 0 < signal[-MIN_GATES // 2 :].mean() < HIGHEST_TAIL_FRACTION * signal.max()
    ):
        return False
    weight = 1 / np.hypot(profile.noise[gates], RIPPLE * signal)
    slow, _ = np.linalg.qr(np.column_stack([weight, weight * along_km]))
    fog = np.exp(-2 * per_km * np.outer(along_km, TRIED_RATIOS)) * weight[:, None]
    fog, left = (values - slow @ (slow.T @ values) for values in (fog, signal * weight))
    misfit = left @ left - (left @ fog) ** 2 / (fog**2).sum(axis=0)
    return bool(misfit.min() < 2 * signal.size and TRIED_RATIOS[misfit.argmin()] > MAX_LOWERED)
