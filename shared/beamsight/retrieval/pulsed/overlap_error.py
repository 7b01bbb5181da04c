"""What an error in an overlap table does to a path's mean."""

import math
from dataclasses import replace

import numpy as np

from beamsight.quality import Flag, Status
from beamsight.retrieval.preprocess.overlap import Overlap, log_correction
from beamsight.retrieval.preprocess.thresholds import OVERLAP_TABLE_ERROR
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.records import Retrieval


def allowing_for_overlap(retrieval: Retrieval, overlap: Overlap | None, anchored: bool) -> Retrieval:
    """The uncertainty widened by the table's, and `incomplete_overlap` where the value rests on the table.

    An error δ in ln O is one of −½ dδ/dr in extinction. In a solution `anchored` in known air it is only δ·σ.
    """
    per_km, near_m, far_m = retrieval.extinction_per_km, retrieval.range_min_m, retrieval.range_max_m
    if overlap is None or per_km is None or near_m is None or far_m is None:
        return retrieval
    range_m = np.linspace(near_m, far_m)
    error = OVERLAP_TABLE_ERROR * log_correction(overlap, range_m)
    change = float(
        np.abs(error).mean() * per_km if anchored else abs(error[0] - error[-1]) * 500 / (far_m - near_m)
    )
    widened = replace(retrieval, uncertainty_per_km=math.hypot(retrieval.uncertainty_per_km or 0.0, change))
    if change <= thresholds.MAX_OVERLAP_ERROR * per_km and overlap.at(range_m[:1]) > 0:
        return widened
    return replace(widened, status=Status.SUSPECT, flags=(*retrieval.flags, Flag.INCOMPLETE_OVERLAP))
