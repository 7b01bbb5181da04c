"""Telling a hard target from a fog or smoke echo when the pulse is longer than a gate (Yang et al. 2004)."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile
from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.targets import HardTarget, find_hard_target, may_hold_target
from beamsight.retrieval.thresholds import MIN_ECHO_SNR

TRIED_BLURS_BINS = (1.0, 1.6, 2.5, 4.0, 6.4, 10.0)
ECHO_FOOT_FRACTION = 0.05


def find_target(profile: SignalProfile) -> HardTarget | None:
    """An echo that is one gate sharp, or some gates wide, even about its peak and with nothing behind it."""
    if not may_hold_target(profile):
        return None
    sharp = find_hard_target(profile)
    if sharp and _stands_out(profile, sharp):
        return sharp
    width_m = np.diff(bin_edges(profile.range_m))
    for bins in TRIED_BLURS_BINS:
        if bins * width_m.min() > thresholds.MAX_ECHO_WIDTH_M:
            break
        target = find_hard_target(
            replace(profile, blur_m=np.minimum(bins * width_m, thresholds.MAX_ECHO_WIDTH_M))
        )
        if target and target.clear_bins and _stands_out(profile, target) and _is_solid(profile, target):
            return target
    return None


def _stands_out(profile: SignalProfile, target: HardTarget) -> bool:
    """Where the air's signal is a few times its noise, one high gate and one low gate look like a wall."""
    peak, foot = int(np.abs(profile.range_m - target.range_m).argmin()), max(target.clear_bins, 1)
    air = profile.signal[max(foot - 8, 0) : foot].mean()
    return bool(profile.signal[peak] - air > MIN_ECHO_SNR * profile.noise[foot - 1])


def _is_solid(profile: SignalProfile, target: HardTarget) -> bool:
    range_m, signal, foot = profile.range_m, profile.signal, target.clear_bins
    behind = int(np.searchsorted(range_m, target.range_m + 1.5 * (target.range_m - range_m[foot - 1])))
    if behind >= range_m.size:
        return False
    before, after = float(signal[max(foot - 4, 0) : foot].mean()), slice(behind, behind + 8)
    left = signal[after].sum() - 3 * np.linalg.norm(profile.noise[after])
    if left > thresholds.MAX_BEHIND_ECHO_FRACTION * before * signal[after].size:
        return False
    echo_m, echo = range_m[foot - 1 : behind], signal[foot - 1 : behind]
    echo = echo - before * (echo_m < target.range_m)
    rise_m, fall_m = np.diff(
        [_crossings_m(echo_m, echo, fraction) for fraction in (ECHO_FOOT_FRACTION, 0.7)], axis=0
    )[0]
    return bool(abs(fall_m) < thresholds.MAX_ECHO_ASYMMETRY * abs(rise_m))


def _crossings_m(range_m: Floats, echo: Floats, fraction: float) -> tuple[float, float]:
    """Where an echo rises through a fraction of its peak, and where it falls through it."""
    peak = int(echo.argmax())
    near, far = (
        float(np.interp(-fraction * echo[peak], -np.minimum.accumulate(echo[side]), range_m[side]))
        for side in (slice(peak, None, -1), slice(peak, None))
    )
    return near, far
