"""Guards of the pulsed lidars' thresholds."""

import numpy as np

from beamsight import Overlap, Preparation, PulsedSettings, RawProfile, invert_profile, molecules_along
from beamsight.quality import Flag, Status
from beamsight.retrieval.methods.reference import Reference
from beamsight.retrieval.preprocess.raw import Receiver
from beamsight.retrieval.pulsed.below_range import confirm_below_range
from beamsight.retrieval.pulsed.echoes import find_target
from beamsight.retrieval.pulsed.overlap_error import allowing_for_overlap
from beamsight.retrieval.pulsed.path import deep_path
from beamsight.retrieval.pulsed.quality import pulsed_flags
from beamsight.retrieval.pulsed.receiver_tail import is_lowered_by_tail
from beamsight.retrieval.pulsed.single_component import usual_or_deeper
from beamsight.retrieval.pulsed.two_component import solve_fernald
from beamsight.retrieval.records import Retrieval, UsablePath
from tests.shared.thresholds.guards import GATES_M, decay, extinction, flips, gives, profile, zigzag


def retrieved(per_km, uncertainty=0.01, near_m=10.0, far_m=500.0, **more):
    return Retrieval(
        Status.OK, (), per_km, uncertainty, near_m, far_m, **{"profile": extinction(per_km), **more}
    )


def flags(retrieval, signal=None, elevation_deg=0.0, calibrated=False):
    seen = profile(decay(1) if signal is None else signal, elevation_deg=elevation_deg)
    raw = RawProfile(seen.range_m, seen.signal, 1064, receiver=Receiver(calibrated=calibrated))
    return pulsed_flags(retrieval, seen, raw, Preparation(), anchored=False)


def is_wall(width_m=10.0, fall=1.0, behind=0.0):
    """An echo at 500 m on 2.5 m gates, whose far side is `fall` times as wide as its near side."""
    range_m = np.arange(2.5, 1000, 2.5)
    before = range_m < 500
    echo = 100 * np.exp(-0.5 * ((range_m - 500) / np.where(before, width_m, fall * width_m)) ** 2)
    return find_target(profile(echo + np.where(before, 1.0, behind), range_m=range_m))


def goes_deep(snr):
    seen = profile(decay(5), decay(5) / snr)
    return deep_path(seen, UsablePath(profile(decay(5)[:60]), Flag.LOW_SIGNAL))


def chosen(per_km, usual_uncertainty, deeper_uncertainty=0.001):
    return usual_or_deeper(retrieved(1.0, usual_uncertainty), retrieved(per_km, deeper_uncertainty))


def mismatches(lidar_ratio_sr):
    signal = decay(1) / 1000 / lidar_ratio_sr
    return Flag.BACKSCATTER_MISMATCH in flags(retrieved(1.0), signal, calibrated=True)


def is_layering(per_km, far_m=100.0):
    return Flag.LAYERING in flags(retrieved(per_km, far_m=far_m), elevation_deg=90)


def starts_thin(fraction, far_m=100.0):
    found = extinction(np.where(GATES_M < 100, 10 * fraction, 10))
    return Flag.INCOMPLETE_OVERLAP in flags(retrieved(10.0, far_m=far_m, profile=found))


def has_negative_aerosol(per_km, uncertainty):
    found = extinction(1.0, aerosol_per_km=per_km)
    return Flag.NEGATIVE_AEROSOL in flags(retrieved(1.0, uncertainty, profile=found))


def has_tail(tail=0.005, ratio=1.3, ripple=0.0, gates=50):
    """Fog of 10 /km on a level tail, retrieved too thin by `ratio`."""
    range_m = np.linspace(1, 449, gates)
    signal = (decay(10, range_m) + tail) * (1 + ripple * zigzag(gates))
    return is_lowered_by_tail(
        retrieved(10 / ratio, near_m=1, optical_range_m=300), profile(signal, range_m=range_m)
    )


def fernald_solution():
    """Even aerosol of 1 /km, with the reference at 500 m."""
    seen = profile(decay(1))
    molecules = molecules_along(GATES_M, 1064, elevation_deg=0)
    return solve_fernald(UsablePath(seen), seen, molecules, 50, Reference((480, 500), 1.0, 0.0))


def lidar_ratio_effect():
    """In air that is nearly all molecules, the aerosol's extinction goes as its lidar ratio."""
    molecules = molecules_along(GATES_M, 355, elevation_deg=0)
    seen = profile(molecules.clean_signal * np.where(GATES_M < 1800, 1.01, 1))
    solution = solve_fernald(UsablePath(seen), seen, molecules, 50, Reference((1850, 2000), 0.0, 0.0))
    return (
        solution.alternatives[1][1].aerosol_extinction_per_km[175]
        / solution.best.aerosol_extinction_per_km[175]
        - 1
    )


def finds_reference(path_end_m):
    """Clean air from 2 km up, behind a layer whose signal is 10,000 times as strong."""
    range_m = np.arange(30.0, 4000, 30)
    signal = molecules_along(range_m, 532).clean_signal * np.where(
        range_m < path_end_m, 1e4 * decay(0.2, range_m), 1
    )
    receiver = Receiver(full_overlap_m=0.0, has_floor=True)
    raw = RawProfile(
        range_m, signal, 532, None, 90, range_corrected=True, noise=signal / 100, receiver=receiver
    )
    return invert_profile(raw, PulsedSettings("fernald")).reference_m


def bound(peak=1e-3, behind=0.0, per_km=100.0, calibrated=False):
    dense = Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=per_km)
    return confirm_below_range(dense, profile([peak, *[behind] * 10]), calibrated).lower_bound_per_km


def rests_on_table(first_overlap):
    """The table's error is a quarter of ln O, and ln S falls by 0.98 along the path."""
    table = Overlap(np.array([10.0, 100]), np.array([first_overlap, 1]))
    return allowing_for_overlap(retrieved(1.0), table, anchored=False).status is Status.SUSPECT


GUARDS = {
    "MAX_OVERLAP_ERROR": flips(rests_on_table, yes=0.7, no=0.77),
    "MAX_ECHO_WIDTH_M": flips(is_wall, yes=15, no=25),
    "MAX_ECHO_ASYMMETRY": flips(lambda fall: is_wall(5, fall), yes=1.1, no=1.6),
    "MAX_BEHIND_ECHO_FRACTION": flips(lambda behind: is_wall(behind=behind), yes=0.015, no=0.03),
    "MIN_DEEP_SNR": flips(goes_deep, yes=12, no=8),
    "MAX_DEEP_CHANGE": flips(lambda per_km: chosen(per_km, 0.5).extinction_per_km > 1, yes=1.25, no=1.35),
    "MAX_DEEP_SIGMAS": flips(lambda per_km: chosen(per_km, 0.02).extinction_per_km > 1, yes=1.04, no=1.06),
    "DEEP_AGREEMENT": flips(
        lambda per_km: chosen(per_km, 0.01, 0.1).profile.extinction_per_km[0] > 1, yes=1.04, no=1.06
    ),
    "MAX_DISAGREEMENT": flips(lambda per_km: Flag.AMBIGUOUS in chosen(per_km, 0.01).flags, yes=1.15, no=1.11),
    "AEROSOL_SCALE_HEIGHT_KM": flips(is_layering, yes=0.9, no=1.1),
    "MIN_LAYERING_ALLOWANCES": flips(is_layering, yes=0.9, no=1.1),
    "ONE_LAYER_M": flips(lambda far_m: is_layering(2.0, far_m), yes=350, no=250),
    "MIN_LIDAR_RATIO_SR": flips(mismatches, yes=3.5, no=4.5),
    "MAX_LIDAR_RATIO_SR": flips(mismatches, yes=130, no=110),
    "FOG_LIDAR_RATIO_SR": gives(lambda: bound(calibrated=True), 19),
    "FOG_MADE_PEAK_DEPTH": flips(
        lambda per_km: (
            Flag.INCOMPLETE_OVERLAP
            in flags(retrieved(per_km, near_m=100, profile=extinction(per_km, GATES_M[9:])))
        ),
        yes=8,
        no=6,
    ),
    "USUAL_OVERLAP_M": flips(lambda far_m: starts_thin(0.5, far_m), yes=130, no=170),
    "THIN_START_FRACTION": flips(starts_thin, yes=0.85, no=0.95),
    "NEGATIVE_AEROSOL_SIGMAS": flips(lambda per_km: has_negative_aerosol(per_km, 1.0), yes=-2.3, no=-1.9),
    "MOLECULAR_ERROR": flips(lambda per_km: has_negative_aerosol(per_km, 0.0), yes=-0.12, no=-0.08),
    "MIN_PATH_GATES": flips(
        lambda far_m: Flag.FEW_GATES in flags(retrieved(1.0, far_m=far_m)), yes=40, no=50
    ),
    "MAX_TAIL_FRACTION": flips(has_tail, yes=0.015, no=0.025),
    "MIN_TAIL_FIT_GATES": flips(lambda gates: has_tail(gates=gates), yes=10, no=9),
    "FOG_RIPPLE": flips(lambda ripple: has_tail(ripple=ripple), yes=0.06, no=0.085),
    "MAX_TAIL_MISFIT": flips(lambda ripple: has_tail(ripple=ripple), yes=0.06, no=0.085),
    "MAX_TAIL_BIAS_RATIO": flips(lambda ratio: has_tail(ratio=ratio), yes=1.12, no=1.04),
    "LIDAR_RATIO_UNCERTAINTY": gives(lidar_ratio_effect, 0.2, rel=0.1),
    "MAX_FORWARD_DEPTH": gives(lambda: fernald_solution().best.range_m[-1], 1500),
    "REFERENCE_REACH": flips(finds_reference, yes=1600, no=1200),
    "MIN_FOG_PER_KM": flips(lambda per_km: bound(per_km=per_km), yes=3.5, no=2.5),
    "MIN_FOG_CONTRAST": flips(lambda contrast: bound(behind=1e-3 / contrast), yes=120, no=80),
}
