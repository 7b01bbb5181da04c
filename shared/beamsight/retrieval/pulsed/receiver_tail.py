"""Recognising the slow tail that afterpulses leave under the signal of fog."""

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.records import Retrieval

REACH = 1.5
"""The fit runs on to this many times the range of optical depth 3, where the tail stands alone."""
TRIED_RATIOS = np.geomspace(0.8, 3.0, 80)
"""The fog's extinction over the retrieved one."""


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
        signal.size < thresholds.MIN_TAIL_FIT_GATES
        or not 0
        < signal[-thresholds.MIN_TAIL_FIT_GATES // 2 :].mean()
        < thresholds.MAX_TAIL_FRACTION * signal.max()
    ):
        return False
    weight = 1 / np.hypot(profile.noise[gates], thresholds.FOG_RIPPLE * signal)
    slow, _ = np.linalg.qr(np.column_stack([weight, weight * along_km]))
    fog = np.exp(-2 * per_km * np.outer(along_km, TRIED_RATIOS)) * weight[:, None]
    fog, left = (values - slow @ (slow.T @ values) for values in (fog, signal * weight))
    misfit = left @ left - (left @ fog) ** 2 / (fog**2).sum(axis=0)
    return bool(
        misfit.min() < thresholds.MAX_TAIL_MISFIT * signal.size
        and TRIED_RATIOS[misfit.argmin()] > thresholds.MAX_TAIL_BIAS_RATIO
    )
