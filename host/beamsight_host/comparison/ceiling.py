"""Finding the value at which a meter stops counting."""

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.tables.units import METRES_PER_UNIT

# The tops of common meters' ranges, and aviation's 9999.
_USUAL_CEILINGS_M = [
    *(1000.0 * km for km in (2, 9.999, 10, 16, 20, 30, 32, 35, 40, 50, 75, 80, 100)),
    *(METRES_PER_UNIT["mi"] * miles for miles in (10, 50)),
]
# A full field or 16-bit register: a logger's mark for no reading, which may lie above the real ceiling.
_FULL_FIELDS = (32_767, 65_535, 99_999)
_MIN_CEILING_M = 1000.0
_ROUNDING = 5e-4  # Of a ceiling that was written in other units.
# Real air never repeats a value this much more often than it does the next lower ones.
_PILE_UP = 5
_NEIGHBOURS = 10
_MIN_REPEATS = 3


def find_ceiling_m(mor_m: Floats) -> float | None:
    """The highest reading, if it is a usual ceiling and repeats, or if readings pile up on it."""
    values, counts = np.unique(mor_m[np.isfinite(mor_m)], return_counts=True)
    if not len(values) or values[-1] < _MIN_CEILING_M:
        return None
    top_m, below = float(values[-1]), counts[-_NEIGHBOURS - 1 : -1]
    if top_m in _FULL_FIELDS:
        return find_ceiling_m(mor_m[mor_m < top_m]) or top_m
    if np.isclose(top_m, _USUAL_CEILINGS_M, rtol=_ROUNDING).any():
        # A series may peak at a round 2 or 10 km by chance, but hardly at the commonest ceilings.
        stands_out = len(below) > 0 and counts[-1] >= _MIN_REPEATS and counts[-1] > below.max()
        if stands_out or top_m in (9999, 20_000, 50_000, 75_000):
            return top_m
    return top_m if len(below) == _NEIGHBOURS and counts[-1] >= _PILE_UP * below.max() else None
