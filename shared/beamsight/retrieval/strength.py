"""Where a profile has signal that stands above its noise and above the instrument's own floor."""

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile
from beamsight.retrieval.integrals import cell_edges
from beamsight.statistics import running_mean, running_sum

# Signal is judged over this share of its range to each side, and must stand this far above its noise.
JUDGED_RANGE_SHARE = 0.03
MIN_SNR = 4.0
# Past a gap, only a return that noise can't fake carries the path on.
RESUMING_SNR = 12.0
# Below this share of the peak, stray light, afterpulses and multiple scattering outweigh the return.
DYNAMIC_RANGE = 1e-3
# A pulsed receiver's tail after a strong return can level off as high as this, and looks like thin air.
AFTERPULSE_SHARE = 5e-3


def strong_stretch(profile: SignalProfile) -> slice:
    """From the first cell with signal to the last."""
    signal = profile.signal
    if len(signal) < 2:
        return slice(0, 0)
    width_m = np.diff(cell_edges(profile.range_m))
    own_reach = (JUDGED_RANGE_SHARE * profile.range_m / width_m).astype(np.int64)
    reach = np.maximum(own_reach, 1)
    least_noise = 1e-15 * np.abs(signal).max() + 1e-300
    snr = running_sum(signal, reach) / np.maximum(np.sqrt(running_sum(profile.noise**2, reach)), least_noise)
    level = running_mean(signal, own_reach)
    level_noise = np.sqrt(running_mean(profile.noise**2, own_reach) / (2 * own_reach + 1))
    peak = np.maximum.accumulate(np.where(snr > RESUMING_SNR, level, 0))
    seen = (snr > MIN_SNR) & (level > DYNAMIC_RANGE * peak)
    dead = (level + 3 * level_noise < DYNAMIC_RANGE * peak) & (peak > 0)
    if profile.blur_m is None:
        dead |= _levelled_off(profile.range_m, level, level_noise, peak)
    seen &= ~np.logical_or.accumulate(dead)
    sure = np.flatnonzero(seen & (snr > RESUMING_SNR))
    if not len(sure):
        return slice(0, 0)
    unseen = np.flatnonzero(~seen)
    return slice(int(seen.argmax()), int(unseen[unseen > sure[-1]].min(initial=len(signal))))


def _levelled_off(range_m: Floats, level: Floats, noise: Floats, peak: Floats) -> np.ndarray:
    """The cells past where a signal that kept its pace would have left the dynamic range."""
    faint = np.flatnonzero((level + 2 * noise < AFTERPULSE_SHARE * peak) & (peak > 0))
    if not len(faint):
        return np.zeros(len(level), bool)
    bright = np.flatnonzero(level[: faint[0]] > 20 * AFTERPULSE_SHARE * peak[faint[0]])[-1]
    faint_m = range_m[faint[0]]
    return np.asarray(range_m > faint_m + 0.6 * (faint_m - range_m[bright]))
