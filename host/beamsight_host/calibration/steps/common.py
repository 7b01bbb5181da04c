"""Findings that more than one step makes."""

import numpy as np

from beamsight.arrays import Floats
from beamsight_host.calibration.report import Finding, judge

# One bad frame can be told from the others only among three; with eight a master adds little noise.
MIN_FRAMES = 3
GOOD_FRAMES = 8
# With more odd frames than this, the fault was no passing one, and the rest can't be trusted either.
_MAX_REJECTED_FRACTION = 0.25


def enough_frames(used: int, rejected: int, cause: str) -> Finding:
    detail = f"{used} averaged"
    remedy = f"Take at least {GOOD_FRAMES} frames at each setting; 16 is usual."
    unsteady = rejected > _MAX_REJECTED_FRACTION * (used + rejected)
    if rejected:
        detail += f"; {rejected} left out as unlike the others"
        again = unsteady or used < GOOD_FRAMES
        remedy = f"{cause} {'Take the frames again.' if again else 'The master is made without them.'}"
    return judge(
        "Frames", detail, remedy, fail=used < MIN_FRAMES or unsteady, warn=used < GOOD_FRAMES or rejected
    )


def slope_and_rest(blocks: Floats) -> tuple[float, Floats]:
    """The rise of the best plane from its lowest corner to its highest, and what that plane leaves."""
    y, x = np.meshgrid(*(np.linspace(0, 1, count) for count in blocks.shape), indexing="ij")
    design = np.column_stack([np.ones(blocks.size), y.ravel(), x.ravel()])
    plane = np.linalg.lstsq(design, blocks.ravel(), rcond=None)[0]
    return float(np.abs(plane[1:]).sum()), blocks - (design @ plane).reshape(blocks.shape)
