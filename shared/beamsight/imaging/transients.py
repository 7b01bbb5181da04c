"""Birds and insects: bands of rows that stand out from the same rows in the frames around."""

import numpy as np

from beamsight.arrays import Image, Mask
from beamsight.imaging import thresholds
from beamsight.statistics import SIGMA_PER_MAD, middle, running_mean

BAND_ROWS = 4
# A median needs this many frames to tell which is the odd one.
MEDIAN_FRAMES = 3
# Glints fade with range, so each of this many stretches of the beam has its own usual glint.
STRETCHES = 4
# Among sparse drops, the few largest hold much of the light, and are this much brighter again.
_SPARSE_GLINTS = 4.0


def find_transients(row_sums: Image) -> Mask:
    """Given each frame's sum in every row, mark the frames and rows to reject."""
    frames, rows = row_sums.shape
    clean = np.zeros((frames, rows), bool)
    if frames < MEDIAN_FRAMES or rows < BAND_ROWS:
        return clean
    end = rows // BAND_ROWS * BAND_ROWS
    bands = (
        sum(row_sums[:, start:end:BAND_ROWS] for start in range(1, BAND_ROWS)) + row_sums[:, :end:BAND_ROWS]
    )
    usual = middle(bands, 0)
    deviation = np.abs(bands - usual.astype(np.float32))
    own = middle(deviation, 0)
    # The median's own frame deviates by nothing, which makes a few frames look steadier than they are.
    spread = SIGMA_PER_MAD * np.maximum(own, running_mean(own, 4)) * frames / (frames - 2)
    odd = (
        deviation
        > thresholds.TRANSIENT_SIGMAS * spread + thresholds.MIN_TRANSIENT_CHANGE * (usual - usual.min()) + 1
    )
    if not odd.any():
        return clean
    starts = np.unique(np.arange(STRETCHES) * len(usual) // STRETCHES)
    brightest = np.maximum.reduceat(deviation, starts, axis=1)
    # What happens in most frames is no visitor, but precipitation whose drops are sparse and unlike in size.
    falling = odd.any(axis=1).mean() > 0.5
    glint = _SPARSE_GLINTS * np.quantile(brightest, 0.8, axis=0) if falling else middle(brightest, 0)
    odd &= deviation > thresholds.MIN_TRANSIENT_GLINTS * np.repeat(glint, np.diff(starts, append=len(usual)))
    wide = odd.copy()  # a transient's faint rim lies in the bands beside it
    wide[:, 1:] |= odd[:, :-1]
    wide[:, :-1] |= odd[:, 1:]
    wide &= ~wide.all(axis=0)
    return np.asarray(wide[:, np.minimum(np.arange(rows) // BAND_ROWS, wide.shape[1] - 1)])
