"""How much of the beam the telescope sees: a measured table, or a start beyond the doubtful gates."""

from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.pulsed.noise import local_mean

MIN_OVERLAP = 0.2
"""Below this, a small change of alignment is a large error in the corrected signal."""
PEAK_MARGIN = 1.25
"""At the signal's peak the overlap still grows as fast as the air attenuates."""
PEAK_REACH = 1.5
"""A peak is the highest signal out to this many times its range."""


@dataclass(frozen=True, eq=False)
class Overlap:
    range_m: Floats
    share: Floats

    def at(self, range_m: Floats) -> Floats:
        """Unknown, so zero, before the table; its last value beyond it."""
        return np.interp(range_m, self.range_m, self.share, left=0.0)


def find_full_overlap_m(range_m: Floats, signal: Floats, noise: Floats) -> float:
    """A little past the first peak of the range-corrected signal, which rises while the overlap does."""
    smooth = local_mean(signal)
    reach = np.maximum(np.searchsorted(range_m, range_m * PEAK_REACH), np.arange(range_m.size) + 4)
    for gate in np.flatnonzero(smooth > 3 * noise):
        ahead = slice(gate, reach[gate])
        if smooth[gate] >= np.max(smooth[ahead] - noise[ahead]):
            return float(range_m[0] if gate == 0 else range_m[gate] * PEAK_MARGIN)
    return float(range_m[0])
