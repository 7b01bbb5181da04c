"""The pulsed lidars' own flags: errors that the signal's noise doesn't show."""

import math

from beamsight.profiles import ExtinctionProfile, SignalProfile, climb
from beamsight.quality import Flag
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.receiver_tail import is_lowered_by_tail
from beamsight.retrieval.records import Retrieval

REMEDIES = {
    Flag.LAYERING: "the beam climbs through clear air, where thinning aerosol looks like extinction; "
    "try --method fernald",
    Flag.BACKSCATTER_MISMATCH: "the calibrated backscatter doesn't fit this extinction, as when fog is "
    "shallow or passing",
    Flag.INCOMPLETE_OVERLAP: "the path may start before the overlap is complete; give --overlap, or a "
    "farther --min-range-m",
    Flag.NEGATIVE_AEROSOL: "the path has less extinction than its molecules alone; check the overlap, and "
    "put --reference in clean air below any cloud",
    Flag.RECEIVER_TAIL: "the fog's signal levels off, as afterpulses make it do, so the value may be low; "
    "give --dark, taken with the laser firing into a cover",
    Flag.UNKNOWN_BACKGROUND: "the profile ends before its background shows; give --background, "
    "or --background 0 if it is already taken off",
    Flag.FEW_GATES: "the path spans too few gates to resolve the fog",
    Flag.NO_CLEAN_AIR: "the reference has no signal, or one that doesn't follow the molecules; "
    "try another --reference",
}


def pulsed_flags(
    retrieval: Retrieval, profile: SignalProfile, raw: RawProfile, preparation: Preparation, anchored: bool
) -> list[Flag]:
    """`anchored` is a solution from known air, which doesn't take the signal's slope for extinction."""
    checks = {
        Flag.LAYERING: not anchored and _may_be_layering(retrieval, profile.elevation_deg),
        Flag.BACKSCATTER_MISMATCH: raw.receiver.calibrated and _mismatches_backscatter(retrieval, profile),
        Flag.INCOMPLETE_OVERLAP: _starts_before_overlap(retrieval, raw, preparation),
        Flag.NEGATIVE_AEROSOL: _has_negative_aerosol(retrieval),
        Flag.RECEIVER_TAIL: is_lowered_by_tail(retrieval, profile),
        Flag.FEW_GATES: _has_few_gates(retrieval, profile),
    }
    return [flag for flag, applies in checks.items() if applies]


def _layering_allowance_per_km(elevation_deg: float) -> float:
    """The false extinction −½ d ln β/dr of aerosol that thins with height."""
    return abs(climb(elevation_deg)) / (2 * thresholds.AEROSOL_SCALE_HEIGHT_KM)


def _may_be_layering(retrieval: Retrieval, elevation_deg: float) -> bool:
    """Only a beam that is put out, by fog or cloud, has lost more than layering can explain."""
    if retrieval.extinction_per_km is None or retrieval.range_max_m is None:
        return False
    climbs = retrieval.range_max_m * abs(climb(elevation_deg)) > thresholds.ONE_LAYER_M
    faint = retrieval.extinction_per_km < thresholds.MIN_LAYERING_ALLOWANCES * _layering_allowance_per_km(
        elevation_deg
    )
    return faint or (climbs and retrieval.optical_range_m is None)


def _mismatches_backscatter(retrieval: Retrieval, profile: SignalProfile) -> bool:
    """Check against ∫β' dr = (1 − T²)/(2L), which holds for calibrated backscatter β' (Platt 1973)."""
    if retrieval.extinction_per_km is None or retrieval.range_min_m is None or retrieval.range_max_m is None:
        return False
    path_m = (retrieval.range_min_m, retrieval.range_max_m)
    returned = path_mean(profile.range_m, profile.signal, *path_m) * (path_m[1] - path_m[0])
    lost = -math.expm1(-2 * retrieval.extinction_per_km * (path_m[1] - path_m[0]) / 1000)
    return (
        not thresholds.MIN_LIDAR_RATIO_SR * returned <= lost / 2 <= thresholds.MAX_LIDAR_RATIO_SR * returned
    )


def _starts_before_overlap(retrieval: Retrieval, raw: RawProfile, preparation: Preparation) -> bool:
    near_m, per_km = retrieval.range_min_m, retrieval.extinction_per_km
    if near_m is None or per_km is None or preparation.overlap or preparation.min_range_m is not None:
        return False
    if raw.receiver.full_overlap_m is not None:
        return near_m < raw.receiver.full_overlap_m
    if retrieval.profile is None or retrieval.range_max_m is None:
        return False
    rose_first = near_m + preparation.range_offset_m > raw.range_m[2]
    if rose_first and _first_depth(retrieval.profile) > thresholds.FOG_MADE_PEAK_DEPTH:
        return True
    # Fog can outrun the overlap from the first gate on. It then seems to thicken with range.
    if raw.range_corrected or retrieval.range_max_m > thresholds.USUAL_OVERLAP_M:
        return False
    found, quarter_m = retrieval.profile, near_m + (retrieval.range_max_m - near_m) / 4
    return (
        path_mean(found.range_m, found.extinction_per_km, near_m, quarter_m)
        < thresholds.THIN_START_FRACTION * per_km
    )


def _first_depth(profile: ExtinctionProfile) -> float:
    """The optical depth of the blind zone, if it is like the same length of air after it."""
    near_m = float(profile.range_m[0])
    return path_mean(profile.range_m, profile.extinction_per_km, near_m, 2 * near_m) * near_m / 1000


def _has_negative_aerosol(retrieval: Retrieval) -> bool:
    found, near_m, far_m = retrieval.profile, retrieval.range_min_m, retrieval.range_max_m
    if found is None or found.aerosol_extinction_per_km is None or near_m is None or far_m is None:
        return False
    aerosol = path_mean(found.range_m, found.aerosol_extinction_per_km, near_m, far_m)
    allowed = thresholds.NEGATIVE_AEROSOL_SIGMAS * (
        retrieval.uncertainty_per_km or 0.0
    ) + thresholds.MOLECULAR_ERROR * (retrieval.extinction_per_km or 0.0)
    return aerosol < -allowed


def _has_few_gates(retrieval: Retrieval, profile: SignalProfile) -> bool:
    if retrieval.range_min_m is None or retrieval.range_max_m is None:
        return False
    inside = (profile.range_m >= retrieval.range_min_m) & (profile.range_m <= retrieval.range_max_m)
    return bool(inside.sum() < thresholds.MIN_PATH_GATES)
