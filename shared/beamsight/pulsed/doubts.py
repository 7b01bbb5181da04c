"""Reasons to distrust a pulsed lidar's value that the signal's noise doesn't show."""

from enum import StrEnum

import numpy as np

from beamsight.inversion.integrals import cell_integral
from beamsight.inversion.records import Retrieval
from beamsight.profiles import SignalProfile
from beamsight.pulsed.records import Receiver, climb

AEROSOL_SCALE_HEIGHT_KM = 1.5
"""Backscatter usually falls by e over this height, which a single beam can't tell from extinction."""
ONE_LAYER_M = 300.0
"""A path that climbs further may leave the layer that it started in."""
LIDAR_RATIOS_SR = (4.0, 120.0)
"""Fog has 19 sr and aerosol up to 100; multiple scattering and a factory calibration widen that."""


class Doubt(StrEnum):
    """Each is a flag, and makes a measurement `suspect`."""

    LAYERING = "layering"
    BACKSCATTER_MISMATCH = "backscatter_mismatch"
    INCOMPLETE_OVERLAP = "incomplete_overlap"
    NO_CLEAN_AIR = "no_clean_air"


REMEDIES = {
    Doubt.LAYERING: "the beam climbs through clear air, where thinning aerosol looks like extinction; "
    "try --method fernald",
    Doubt.BACKSCATTER_MISMATCH: "the calibrated backscatter doesn't fit this extinction, as when fog is "
    "shallow or passing",
    Doubt.INCOMPLETE_OVERLAP: "the path starts before the overlap is complete; give --overlap",
    Doubt.NO_CLEAN_AIR: "the signal in the reference doesn't follow the molecules; try another --reference",
}


def layering_allowance_per_km(elevation_deg: float) -> float:
    """The false extinction −½ d ln β/dr of aerosol that thins with height."""
    return abs(climb(elevation_deg)) / (2 * AEROSOL_SCALE_HEIGHT_KM)


def may_be_layering(retrieval: Retrieval, elevation_deg: float) -> bool:
    """Only a beam that is put out, by fog or cloud, has lost more than layering can explain."""
    if retrieval.extinction_per_km is None or retrieval.range_max_m is None:
        return False
    climbs = retrieval.range_max_m * abs(climb(elevation_deg)) > ONE_LAYER_M
    faint = retrieval.extinction_per_km < 3 * layering_allowance_per_km(elevation_deg)
    return faint or (climbs and retrieval.optical_range_m is None)


def mismatches_backscatter(retrieval: Retrieval, profile: SignalProfile) -> bool:
    """Check against ∫β' dr = (1 − T²)/(2L), which holds for calibrated backscatter β' (Platt 1973)."""
    if retrieval.extinction_per_km is None or retrieval.range_min_m is None or retrieval.range_max_m is None:
        return False
    path_m = (retrieval.range_min_m, retrieval.range_max_m)
    returned = float(np.diff(np.interp(path_m, *cell_integral(profile.range_m, profile.signal)))[0])
    lost = -np.expm1(-2 * retrieval.extinction_per_km * (path_m[1] - path_m[0]) / 1000)
    return not LIDAR_RATIOS_SR[0] * returned <= lost / 2 <= LIDAR_RATIOS_SR[1] * returned


def starts_before_overlap(retrieval: Retrieval, receiver: Receiver) -> bool:
    return retrieval.range_min_m is not None and retrieval.range_min_m < (receiver.full_overlap_m or 0.0)
