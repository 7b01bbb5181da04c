"""How much of the beam the telescope sees: a measured table, or the range at which it sees all of it."""

from dataclasses import dataclass

import numpy as np

from beamsight.arguments import checked
from beamsight.arrays import Floats, steps
from beamsight.errors import InputError
from beamsight.profiles import SignalProfile, climb
from beamsight.retrieval.preprocess import thresholds
from beamsight.retrieval.settings import DEFAULT_RANGE_M
from beamsight.statistics import local_mean

PEAK_MARGINS = (1.05, 1.15, 1.3, 1.5)
"""At the signal's peak the overlap still grows as fast as the air attenuates, so the start lies further."""
SETTLED_FRACTION = 0.8
"""The overlap is complete where the signal falls nearly as fast as over the next stretch."""
PEAK_REACH = 1.5
"""A peak is the highest signal out to this many times its range."""
MIXED_LAYER_RISE = 0.1
"""Aerosol swells toward the top of the mixed layer, so overhead a rise this small is a peak too."""
PATH_FALLS = (0.2, 6.0)
"""How far ln S falls over a reported path: from the clearest air that is measured to optical depth 3."""
SMALLEST_OVERLAP = 0.01
"""No gate is divided by less, even where the user starts the path there."""


@checked
@dataclass(frozen=True, eq=False)
class Overlap:
    """A measured overlap function."""

    range_m: Floats
    """In metres, increasing."""
    share: Floats
    """The fraction of the beam that the telescope sees at each range, from 0 to 1."""

    def at(self, range_m: Floats) -> Floats:
        """Unknown, so zero, before the table; its last value beyond it."""
        return np.interp(range_m, self.range_m, self.share, left=0.0)


def log_correction(overlap: Overlap, range_m: Floats) -> Floats:
    """ln(1/O)."""
    return -np.log(np.maximum(overlap.at(range_m), SMALLEST_OVERLAP))


def trusted_from_m(overlap: Overlap, profile: SignalProfile) -> float:
    """The first gate from which the table's error tilts ln S by little, beside the air's own fall.

    So clear air starts at nearly full overlap, and fog, which falls steeply, much nearer.
    """
    range_m, correction = profile.range_m, log_correction(overlap, profile.range_m)
    seen = overlap.at(range_m) >= thresholds.MIN_OVERLAP
    if not seen.any():
        raise InputError(
            f"the overlap is below {thresholds.MIN_OVERLAP:g} at every gate: are its ranges in metres?"
        )
    signal = local_mean(profile.signal, 5)
    level = np.log(np.maximum(signal, profile.noise)) + correction
    end = np.minimum(range_m.searchsorted(np.maximum(DEFAULT_RANGE_M, 2 * range_m)), range_m.size - 1)
    tilt = thresholds.OVERLAP_TABLE_ERROR * np.abs(correction - correction[end])
    trusted = seen & (tilt <= thresholds.TRUSTED_OVERLAP_ERROR * (level - level[end]).clip(*PATH_FALLS))
    # Where nothing comes back from that far, a flagged value from nearer is better than none.
    trusted &= signal > thresholds.MIN_FULL_OVERLAP_SNR * profile.noise
    return float(range_m[(trusted if trusted.any() else seen).argmax()])


def find_full_overlap_m(range_m: Floats, signal: Floats, noise: Floats, elevation_deg: float = 0.0) -> float:
    """A little past the first peak of the range-corrected signal, which rises while the overlap does."""
    allowed = 1 + MIXED_LAYER_RISE * max(climb(elevation_deg), 0.0)
    smooth = local_mean(signal)
    least, gates = smooth - noise, (smooth > 3 * noise).nonzero()[0]
    # Most gates are on the way up, as the end of their reach alone shows.
    reach = np.maximum(range_m.searchsorted(range_m[gates] * PEAK_REACH), gates + 4)
    possible = allowed * smooth[gates] >= least[np.minimum(reach, range_m.size) - 1]
    for gate, stop in zip(gates[possible], reach[possible], strict=True):
        if allowed * smooth[gate] >= least[gate:stop].max():
            return float(range_m[0]) if gate == 0 else _settled_m(range_m, smooth, float(range_m[gate]))
    return float(range_m[0])


def _settled_m(range_m: Floats, signal: Floats, peak_m: float) -> float:
    for margin in PEAK_MARGINS:
        marks_m = peak_m * margin * np.array([1.0, 1.25, 1.6])
        levels = np.interp(marks_m, range_m, signal)
        if levels.min() <= 0:
            break
        here, beyond = -steps(np.log(levels)) / steps(marks_m)
        if here >= SETTLED_FRACTION * beyond:
            break
    return peak_m * margin
