"""Hard-target detection. A wall's echo is no wider than the instrument's response, with nothing behind it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats, Mask, steps
from beamsight.profiles import SignalProfile
from beamsight.retrieval import thresholds
from beamsight.retrieval.integrals import bin_edges

# A sharp echo falls into one gate or across two.
MIN_BLUR_BINS = 0.6
# Four blurs from its centre a Gaussian echo has fallen to 0.03%; fog that the instrument resolves has not.
ECHO_REACH_BLURS = 4.0
# The path ends where the echo's foot is this fraction of the air's signal.
FOOT_FRACTION = 0.01


@dataclass(frozen=True)
class HardTarget:
    range_m: float
    clear_bins: int
    """The number of bins before the echo's foot."""
    may_be_fog: bool = False


TargetDetector = Callable[[SignalProfile], HardTarget | None]


def may_hold_target(profile: SignalProfile) -> bool:
    return profile.elevation_deg <= thresholds.MAX_TARGET_ELEVATION_DEG and len(profile.signal) >= 3


def find_hard_target(profile: SignalProfile) -> HardTarget | None:
    """The nearest hard target, if there is one."""
    signal = profile.signal
    if not may_hold_target(profile):
        return None
    saturated = np.zeros(len(signal), bool) if profile.saturated is None else profile.saturated
    blur = np.full(len(signal), MIN_BLUR_BINS)
    if profile.blur_m is not None:
        blur = np.maximum(blur, profile.blur_m / steps(bin_edges(profile.range_m)))
    reach = np.ceil(ECHO_REACH_BLURS * blur - 0.5).astype(int)
    summit = signal > thresholds.MIN_ECHO_SNR * profile.noise
    summit[1:] &= signal[1:] > signal[:-1]
    summit[:-1] &= signal[:-1] >= signal[1:]
    peaks = summit[1:].nonzero()[0] + 1
    air = signal[np.maximum(peaks - 2 * reach[peaks], 0)]
    for peak in peaks[signal[peaks] > thresholds.MIN_ECHO_CONTRAST * air].tolist():
        first, last = _clipped_run(saturated, peak)
        span = int(reach[peak])
        # An echo that stays clipped for longer than its own blur is air that was overexposed.
        if first <= span or last - first > 2 * span + 1:
            continue
        before = max(
            signal[max(first - 2 * span, 0) : first - span].mean(),
            profile.noise[first - span],
            1e-12 * signal[peak],
        )
        if signal[peak] - before < thresholds.MIN_ECHO_SNR * profile.noise[peak]:
            continue
        sudden = (
            signal[first - span - 1]
            < thresholds.MAX_LEAD_IN_FRACTION * signal[peak] + thresholds.SAME_AIR_RATIO * before
        )
        if sudden and _blocks(profile, signal[peak], before, last + span + 1):
            centre, width = _centre_and_width(signal, before, first, last, span)
            width_blurs = 1.0 if saturated[peak] or profile.blur_m is None else width / blur[peak]
            if (
                width_blurs > thresholds.MIN_BANK_WIDTH_BLURS
                and signal[peak] > thresholds.MIN_BANK_CONTRAST * before
            ):
                continue
            clipped_bins = (last - first + 1) / 2 if saturated[peak] else 0.0
            foot_bins = blur[peak] * np.sqrt(2 * np.log(min(signal[peak] / before, 1e4) / FOOT_FRACTION))
            return HardTarget(
                range_m=float(np.interp(centre, np.arange(len(signal)), profile.range_m)),
                clear_bins=max(int(centre - np.hypot(clipped_bins, foot_bins)) + 1, 0),
                may_be_fog=width_blurs > thresholds.MAX_WALL_WIDTH_BLURS,
            )
    return None


def _clipped_run(saturated: Mask, peak: int) -> tuple[int, int]:
    first = last = peak
    while saturated[peak] and first > 0 and saturated[first - 1]:
        first -= 1
    while saturated[peak] and last + 1 < len(saturated) and saturated[last + 1]:
        last += 1
    return first, last


def _blocks(profile: SignalProfile, echo: float, before: float, behind: int) -> bool:
    """Whether what is left in the first bin behind an echo shows something solid."""
    if echo < thresholds.MIN_ECHO_CONTRAST * before:
        return False
    if behind >= len(profile.signal):  # a camera's last rows reach to infinity, where air has no peak
        return profile.blur_m is not None and echo > 2 * thresholds.MIN_ECHO_CONTRAST * before
    left = profile.signal[behind] - 3 * profile.noise[behind]
    opaque = left < thresholds.MAX_BEHIND_FRACTION * echo
    partial = echo > thresholds.PARTIAL_TARGET_CONTRAST * before
    return bool((opaque or partial) and left < thresholds.SAME_AIR_RATIO * before)


def _centre_and_width(signal: Floats, before: float, first: int, last: int, span: int) -> tuple[float, float]:
    """In bins. The air's own light fades out across the echo, and is taken off first."""
    bin = np.arange(first - span, min(last + span + 1, len(signal)))
    air = before * np.clip(0.5 - (bin - (first + last) / 2) / (0.7 * span), 0, 1)
    light = np.maximum(signal[bin] - air, 0)
    centre = np.average(bin[light > 0.2 * light.max()], weights=light[light > 0.2 * light.max()])
    return float(centre), float(light.sum() / light.max() / np.sqrt(2 * np.pi))
