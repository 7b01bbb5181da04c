"""Where a profile has signal that stands above its noise and above the instrument's own floor."""

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile
from beamsight.retrieval import thresholds
from beamsight.retrieval.integrals import bin_edges
from beamsight.statistics import running_mean, running_sum

# Signal is averaged over this fraction of its range to each side.
JUDGED_RANGE_FRACTION = 0.03


def strong_stretch(profile: SignalProfile) -> slice:
    """From the first bin with signal to the last."""
    signal = profile.signal
    if len(signal) < 2:
        return slice(0, 0)
    width_m = np.diff(bin_edges(profile.range_m))
    own_reach = (JUDGED_RANGE_FRACTION * profile.range_m / width_m).astype(np.int64)
    reach = np.maximum(own_reach, 1)
    min_noise = 1e-15 * np.abs(signal).max() + 1e-300
    snr = running_sum(signal, reach) / np.maximum(np.sqrt(running_sum(profile.noise**2, reach)), min_noise)
    level = running_mean(signal, own_reach)
    level_noise = np.sqrt(running_mean(profile.noise**2, own_reach) / (2 * own_reach + 1))
    peak = np.maximum.accumulate(np.where(snr > thresholds.MIN_SURE_SNR, level, 0))
    seen = (snr > thresholds.MIN_SNR) & (level > thresholds.DYNAMIC_RANGE * peak)
    dead = (level + 3 * level_noise < thresholds.DYNAMIC_RANGE * peak) & (peak > 0)
    if profile.blur_m is None:
        dead |= _levelled_off(profile.range_m, level, level_noise, peak)
    seen &= ~np.logical_or.accumulate(dead)
    sure = np.flatnonzero(seen & (snr > thresholds.MIN_SURE_SNR))
    if not len(sure):
        return slice(0, 0)
    unseen = np.flatnonzero(~seen)
    return slice(int(seen.argmax()), int(unseen[unseen > sure[-1]].min(initial=len(signal))))


def has_air_behind(profile: SignalProfile, strong: slice) -> bool:
    """Whether faint light goes on past a dense layer, as it does behind a patch and not in a bank."""
    signal, noise = profile.signal, profile.noise
    before = float(signal[strong][: max((strong.stop - strong.start) // 4, 1)].mean())
    if signal[strong].max() < thresholds.MIN_PATCH_CONTRAST * before:
        return False
    first = int(np.searchsorted(profile.range_m, 1.15 * profile.range_m[strong.stop]))
    return all(
        len(half) > 1
        and signal[half].sum() > thresholds.MIN_SNR * np.linalg.norm(noise[half])
        and signal[half].mean() > thresholds.DYNAMIC_RANGE * before
        for half in np.array_split(np.arange(first, len(signal)), 2)
    )


def _levelled_off(range_m: Floats, level: Floats, noise: Floats, peak: Floats) -> np.ndarray:
    """The bins past where a signal that kept its pace would have left the dynamic range."""
    faint = np.flatnonzero((level + 2 * noise < thresholds.AFTERPULSE_FRACTION * peak) & (peak > 0))
    if not len(faint):
        return np.zeros(len(level), bool)
    bright = np.flatnonzero(level[: faint[0]] > 20 * thresholds.AFTERPULSE_FRACTION * peak[faint[0]])[-1]
    faint_m = range_m[faint[0]]
    return np.asarray(range_m > faint_m + 0.6 * (faint_m - range_m[bright]))
