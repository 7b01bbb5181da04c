"""The evidence that `below_range` needs from a pulsed lidar.

A signal that ends within a few gates may be the densest fog, but also a spike of noise or a reflection from
the window. Fog returns far more light than clear air, from the first gates on, and leaves little behind it.
"""

from dataclasses import replace

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.records import Retrieval

# The signal behind a return is a median over this many gates, which one negative spike can't pull down.
BEHIND_GATES = 8


def confirm_below_range(retrieval: Retrieval, profile: SignalProfile, calibrated: bool) -> Retrieval:
    """`below_range` with a bound that the signal supports, or else `low_signal`. Others pass unchanged."""
    if (bound_per_km := retrieval.lower_bound_per_km) is None:
        return retrieval
    peak = int(profile.signal[: thresholds.MIN_PATH_GATES].argmax())
    if calibrated:
        # A signal also dies at the top of a shallow fog, where only σ = L·β ≥ L·β' is sure.
        bound_per_km = min(bound_per_km, thresholds.FOG_LIDAR_RATIO_SR * float(profile.signal[peak]) * 1000)
    if bound_per_km >= thresholds.MIN_FOG_PER_KM and _is_strong_return(profile, peak):
        return replace(retrieval, lower_bound_per_km=bound_per_km)
    return Retrieval(Status.INVALID, (Flag.LOW_SIGNAL,))


def _is_strong_return(profile: SignalProfile, peak: int) -> bool:
    """Whether the signal falls from this gate to a small fraction of it, and stays there."""
    signal, noise = profile.signal[peak:], profile.noise[peak:]
    faint = signal[0] / thresholds.MIN_FOG_CONTRAST
    first = int((signal < faint).argmax())
    if first == 0:
        return False
    behind = slice(first, first + BEHIND_GATES)
    return bool(np.median(signal[behind]) + np.linalg.norm(noise[behind]) / noise[behind].size < faint)
