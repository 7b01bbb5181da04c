"""A zone's offsets at many local times at once."""

from datetime import timedelta, tzinfo

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.times.file_names import EPOCH

ZONE_STEP_S = 900
"""Every zone's offset, and every change of one, falls on a quarter of an hour."""


def zone_offsets_s(local_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Before and after a change of the clocks: the two differ in an hour that is repeated or skipped."""
    if (fixed := zone.utcoffset(None)) is not None:
        return (np.full(len(local_s), fixed.total_seconds()),) * 2
    steps, places = np.unique(local_s // ZONE_STEP_S, return_inverse=True)
    times = [(EPOCH + timedelta(seconds=step * ZONE_STEP_S)).replace(tzinfo=zone) for step in steps.tolist()]
    before, after = (
        np.array([(time.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for time in times])
        for fold in (0, 1)
    )
    return before[places], after[places]
