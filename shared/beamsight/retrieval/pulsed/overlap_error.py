"""What an error in the overlap does to a path's mean."""

import math
from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats
from beamsight.quality import Flag, Status
from beamsight.retrieval.preprocess.overlap import Overlap, log_correction
from beamsight.retrieval.preprocess.raw import Receiver
from beamsight.retrieval.preprocess.thresholds import OVERLAP_TABLE_ERROR
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.records import Retrieval


def allowing_for_overlap(retrieval: Retrieval, overlap: Overlap, anchored: bool) -> Retrieval:
    """The uncertainty widened by the table's, and `incomplete_overlap` where the value rests on the table."""
    per_km, near_m, far_m = retrieval.extinction_per_km, retrieval.range_min_m, retrieval.range_max_m
    if per_km is None or near_m is None or far_m is None:
        return retrieval
    range_m = np.linspace(near_m, far_m)
    change = _change_per_km(range_m, OVERLAP_TABLE_ERROR * log_correction(overlap, range_m), per_km, anchored)
    widened = replace(retrieval, uncertainty_per_km=math.hypot(retrieval.uncertainty_per_km or 0.0, change))
    if change <= thresholds.MAX_OVERLAP_ERROR * per_km and overlap.at(range_m[:1]) > 0:
        return widened
    return replace(widened, status=Status.SUSPECT, flags=(*retrieval.flags, Flag.INCOMPLETE_OVERLAP))


def allowing_for_shortfall(retrieval: Retrieval, receiver: Receiver, anchored: bool) -> Retrieval:
    """With no table, the uncertainty widened for an instrument whose overlap is only nearly complete."""
    per_km, near_m, far_m = retrieval.extinction_per_km, retrieval.range_min_m, retrieval.range_max_m
    full_m = receiver.full_overlap_m
    if not (receiver.overlap_shortfall and full_m) or per_km is None or near_m is None or far_m is None:
        return retrieval
    range_m = np.linspace(near_m, far_m)
    error = receiver.overlap_shortfall * np.exp(1 - range_m / full_m)
    change = _change_per_km(range_m, error, per_km, anchored)
    return replace(retrieval, uncertainty_per_km=math.hypot(retrieval.uncertainty_per_km or 0.0, change))


def _change_per_km(range_m: Floats, error: Floats, per_km: float, anchored: bool) -> float:
    """An error δ in ln O is one of −½ dδ/dr in extinction, but only δ·σ if `anchored` in known air."""
    if anchored:
        return float(np.abs(error).mean() * per_km)
    return float(abs(error[0] - error[-1]) * 500 / (range_m[-1] - range_m[0]))
