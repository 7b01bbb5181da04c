"""How much of the beam the telescope sees: a measured table, or the range at which it sees all of it."""

from dataclasses import dataclass

import numpy as np

from beamsight.arguments import checked
from beamsight.arrays import Floats
from beamsight.profiles import climb
from beamsight.statistics import local_mean

PEAK_MARGINS = (1.05, 1.15, 1.3, 1.5)
"""At the signal's peak the overlap still grows as fast as the air attenuates, so the start lies further."""
SETTLED_FRACTION = 0.8
"""The overlap is complete where the signal falls nearly as fast as over the next stretch."""
PEAK_REACH = 1.5
"""A peak is the highest signal out to this many times its range."""
MIXED_LAYER_RISE = 0.1
"""Aerosol swells toward the top of the mixed layer, so overhead a rise this small is a peak too."""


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


def find_full_overlap_m(range_m: Floats, signal: Floats, noise: Floats, elevation_deg: float = 0.0) -> float:
    """A little past the first peak of the range-corrected signal, which rises while the overlap does."""
    allowed = 1 + MIXED_LAYER_RISE * max(climb(elevation_deg), 0.0)
    smooth = local_mean(signal)
    reach = np.maximum(np.searchsorted(range_m, range_m * PEAK_REACH), np.arange(range_m.size) + 4)
    for gate in np.flatnonzero(smooth > 3 * noise):
        ahead = slice(gate, reach[gate])
        if allowed * smooth[gate] >= np.max(smooth[ahead] - noise[ahead]):
            return float(range_m[0]) if gate == 0 else _settled_m(range_m, smooth, float(range_m[gate]))
    return float(range_m[0])


def _settled_m(range_m: Floats, signal: Floats, peak_m: float) -> float:
    for margin in PEAK_MARGINS:
        marks_m = peak_m * margin * np.array([1.0, 1.25, 1.6])
        levels = np.interp(marks_m, range_m, signal)
        if levels.min() <= 0:
            break
        here, beyond = -np.diff(np.log(levels)) / np.diff(marks_m)
        if here >= SETTLED_FRACTION * beyond:
            break
    return peak_m * margin
