"""Where a profile has signal that stands above its noise and above the instrument's own floor."""

from functools import lru_cache

import numpy as np

from beamsight.arrays import Floats, Mask, steps
from beamsight.profiles import SignalProfile
from beamsight.retrieval import thresholds
from beamsight.retrieval.integrals import bin_edges
from beamsight.statistics import running_totals, windows

# Signal is averaged over this fraction of its range to each side.
JUDGED_RANGE_FRACTION = 0.03

Indices = np.typing.NDArray[np.int64]


def strong_stretch(profile: SignalProfile) -> slice:
    """From the first bin with signal to the last."""
    signal = profile.signal
    if len(signal) < 2:
        return slice(0, 0)
    start, stop, bins, full_bins, alone = _windows(profile.range_m.tobytes())
    totals, variances = running_totals(signal), running_totals(profile.noise**2)
    total, variance = totals.take(stop) - totals.take(start), variances.take(stop) - variances.take(start)
    level, level_noise = total / bins, np.sqrt(variance / bins / full_bins)
    # The ratio to the noise is judged over three bins at least.
    start, stop = np.maximum(alone - 1, 0), np.minimum(alone + 2, len(signal))
    total[alone], variance[alone] = totals[stop] - totals[start], variances[stop] - variances[start]
    snr = total / np.maximum(np.sqrt(variance), 1e-15 * np.abs(signal).max() + 1e-300)
    sure = snr > thresholds.MIN_SURE_SNR
    peak = np.maximum.accumulate(np.where(sure, level, 0.0))
    floor = thresholds.DYNAMIC_RANGE * peak
    seen = (snr > thresholds.MIN_SNR) & (level > floor)
    seen[_first((level + 3 * level_noise < floor) & (peak > 0)) :] = False
    if profile.blur_m is None:
        seen[_levelled_off(profile.range_m, level, level_noise, peak) :] = False
    past_sure = len(signal) - _first((seen & sure)[::-1])
    if not past_sure:
        return slice(0, 0)
    return slice(_first(seen), past_sure + _first(~seen[past_sure:]))


@lru_cache(maxsize=8)
def _windows(range_bytes: bytes) -> tuple[Indices, Indices, Floats, Floats, Indices]:
    """Each window's start and stop, its bins with and without the ends' cut, and those of one bin."""
    range_m = np.frombuffer(range_bytes)
    reach = (JUDGED_RANGE_FRACTION * range_m / steps(bin_edges(range_m))).astype(np.int64)
    start, stop = windows(len(range_m), reach)
    return start, stop, (stop - start).astype(np.float64), 2.0 * reach + 1, (reach < 1).nonzero()[0]


def _first(found: Mask) -> int:
    """The first bin that is true, or the number of bins."""
    return int(first) if len(found) and found[first := found.argmax()] else len(found)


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


def _levelled_off(range_m: Floats, level: Floats, noise: Floats, peak: Floats) -> int:
    """The first bin past where a signal that kept its pace would have left the dynamic range."""
    faint = _first((level + 2 * noise < thresholds.AFTERPULSE_FRACTION * peak) & (peak > 0))
    if faint == len(level):
        return faint
    bright = (level[:faint] > 20 * thresholds.AFTERPULSE_FRACTION * peak[faint]).nonzero()[0][-1]
    return int(range_m.searchsorted(range_m[faint] + 0.6 * (range_m[faint] - range_m[bright]), "right"))
