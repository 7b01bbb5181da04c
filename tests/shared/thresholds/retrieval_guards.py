"""Guards of the thresholds that every lidar and method has in common."""

from dataclasses import replace

import numpy as np

from beamsight.quality import Flag, Status
from beamsight.retrieval.layer_edges import has_far_layer
from beamsight.retrieval.path import usable_path
from beamsight.retrieval.quality import path_flags, unsteady_flags, value_flags
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.strength import has_air_behind, strong_stretch
from beamsight.retrieval.summary import summarise
from beamsight.retrieval.targets import find_hard_target
from beamsight.retrieval.uncertainty import own_uncertainty_per_km
from tests.shared.thresholds.guards import GATES_M, decay, extinction, flips, gives, profile

TO_1_KM = InversionSettings(max_range_m=1000)
# A bin is judged together with its two neighbours.
THREE_BINS = 3**0.5


def path_of(seen, settings=TO_1_KM):
    return usable_path(seen, settings, find_target=None)


def blurred_end_m(settings):
    """The blur's fraction of range reaches a half at 2 km."""
    return path_of(profile(np.ones(200), blur_m=GATES_M**2 / 4000), settings).profile.range_m[-1]


def strong_bins(signal, noise=1e-12, sharp=False):
    return strong_stretch(profile(signal, noise, blur_m=None if sharp else np.ones(len(signal)))).stop


def is_patch(contrast):
    """A layer in air whose signal is 1, with a faint light behind it."""
    return has_air_behind(profile([*[1] * 10, *[contrast] * 10, *[0.002] * 20]), slice(0, 20))


def is_far_layer(rise):
    """On a camera's rows, each blurred by a pixel. The signal steps up at 800 m."""
    range_m = 8000 / np.arange(100.0, 0, -1)
    return has_far_layer(profile(np.where(range_m > 790, rise, 1), range_m=range_m), range_m**2 / 8000)


def is_below_range(depth):
    """Two strong bins, and then none. The noise there hides what is left past this optical depth."""
    noise = np.array([1e-3, 1e-3, 1e-3, *[np.exp(-2 * depth) / 2] * 10])
    return Flag.BELOW_RANGE in path_of(profile([1, 1, 1, *[0] * 10], noise)).flags


def sharp_echo(echo=10.0, behind=0.0, noise=1e-9, lead_in=1.0, **more):
    """One gate's echo in air whose signal is 1."""
    return find_hard_target(profile([*[1] * 17, lead_in, 1, 1, echo, *[behind] * 10], noise, **more))


def blurred_echo(width_blurs, echo=100.0):
    bins = np.arange(100) - 50.0
    signal = echo * np.exp(-0.5 * (bins / 2 / width_blurs) ** 2) + np.clip(0.5 - bins / 5.6, 0, 1)
    return find_hard_target(profile(signal, blur_m=np.full(100, 20.0)))


def summary(per_km, range_m=GATES_M, noise=1e-12):
    seen = profile(decay(per_km, range_m), noise, range_m)
    return summarise(Solution(extinction(per_km, range_m)), UsablePath(seen), InversionSettings())


def status_when(ended_by, far_m=100.0, depth=0.1):
    return path_flags(UsablePath(profile(decay(1)), ended_by), far_m, 1000, depth, TO_1_KM)[ended_by]


def flags_of(per_km=1.0, uncertainty=0.0, structure=0.0, signal=(1, 1)):
    return value_flags(UsablePath(profile(signal)), TO_1_KM, per_km, uncertainty, structure)


def uncertainty(per_km=1.0, structure=0.0, has_lidar_ratio=False, baseline_m=None, **more):
    """Of a path from 10 to 1,010 m."""
    path, settings = UsablePath(profile(decay(1), **more)), replace(TO_1_KM, baseline_m=baseline_m)
    solution = Solution(extinction(per_km), has_lidar_ratio=has_lidar_ratio)
    return own_uncertainty_per_km(solution, path, settings, 1010, structure)


GUARDS = {
    "MIN_SNR": flips(lambda snr: strong_bins([*[20] * 10, *[snr / THREE_BINS] * 10], 1) > 15, yes=5, no=3),
    "MIN_SURE_SNR": flips(lambda snr: strong_bins([snr / THREE_BINS] * 20, 1), yes=14, no=10),
    "DYNAMIC_RANGE": flips(lambda level: strong_bins([*[1] * 10, *[level] * 10]) == 20, yes=1.3e-3, no=7e-4),
    "MIN_PATCH_CONTRAST": flips(is_patch, yes=6, no=4),
    "AFTERPULSE_FRACTION": flips(
        lambda level: strong_bins([*[1] * 10, *[level] * 10], sharp=True) == 20, yes=6e-3, no=4e-3
    ),
    "MIN_BINS": flips(lambda bins: isinstance(path_of(profile([1] * bins)), UsablePath), yes=4, no=3),
    "PREFERRED_BLUR_FRACTION": gives(lambda: blurred_end_m(InversionSettings(max_range_m=100)), 4000 / 6),
    "MAX_BLUR_FRACTION": gives(lambda: blurred_end_m(InversionSettings()), 4000 / 3.5),
    "MIN_LAYER_RISE": flips(is_far_layer, yes=1.7, no=1.3),
    "FAR_RISE": flips(
        lambda rise: path_of(profile(np.where(GATES_M > 1500, rise, 1))).profile.range_m[-1] < 1500,
        yes=1.3,
        no=1.2,
    ),
    "MIN_BELOW_RANGE_DEPTH": flips(is_below_range, yes=1.2, no=0.8),
    "MAX_TARGET_ELEVATION_DEG": flips(lambda deg: sharp_echo(elevation_deg=deg), yes=25, no=35),
    "MIN_ECHO_SNR": flips(lambda sigmas: sharp_echo(noise=9 / sigmas), yes=9, no=7),
    "MIN_ECHO_CONTRAST": flips(sharp_echo, yes=1.7, no=1.3),
    "MAX_LEAD_IN_FRACTION": flips(lambda level: sharp_echo(1000, lead_in=level), yes=100, no=160),
    "MAX_BEHIND_FRACTION": flips(lambda behind: sharp_echo(10, behind), yes=0.08, no=0.12),
    "PARTIAL_TARGET_CONTRAST": flips(lambda echo: sharp_echo(echo, behind=1), yes=24, no=16),
    "SAME_AIR_RATIO": flips(lambda behind: sharp_echo(1000, behind), yes=1.1, no=1.3),
    "MAX_WALL_WIDTH_BLURS": flips(lambda width: blurred_echo(width).may_be_fog, yes=1.12, no=1.04),
    "MIN_BANK_WIDTH_BLURS": flips(blurred_echo, yes=1.14, no=1.22),
    "MIN_BANK_CONTRAST": flips(lambda echo: blurred_echo(1.3, echo), yes=2.0, no=3.0),
    "OPAQUE_DEPTH": gives(lambda: summary(4).range_max_m, 750),
    "SUFFICIENT_DEPTH": flips(
        lambda depth: status_when(Flag.LOW_SIGNAL, depth=depth) is Status.OK, yes=1.6, no=1.4
    ),
    "MIN_OWN_DEPTH": gives(lambda: summary(5, GATES_M[79:]).range_max_m, 800 + 200),
    "MAX_NOISE_FRACTION": flips(
        lambda noise: Flag.LOW_SIGNAL in summary(2, noise=noise).flags, yes=3e-4, no=1.7e-4
    ),
    "MIN_UNBLURRED_FRACTION": flips(
        lambda far_m: status_when(Flag.BLURRED, far_m) is Status.OK, yes=550, no=450
    ),
    "MAX_EXTINCTION_PER_KM": flips(
        lambda per_km: Flag.BELOW_RANGE in summary(per_km, GATES_M / 100).flags, yes=330, no=270
    ),
    "MIN_ALLOWANCES": flips(lambda per_km: Flag.BEYOND_RANGE in flags_of(per_km), yes=0.04, no=0.05),
    "MAX_UNCERTAIN_FRACTION": flips(
        lambda sigma: Flag.AMBIGUOUS in flags_of(uncertainty=sigma), yes=0.3, no=0.2
    ),
    "UNRESOLVED_FALL": flips(lambda fall: Flag.AMBIGUOUS in flags_of(signal=(fall, 1)), yes=12, no=8),
    "INHOMOGENEOUS_FRACTION": flips(
        lambda spread: Flag.INHOMOGENEOUS in flags_of(structure=spread), yes=0.18, no=0.12
    ),
    "UNSTEADY_FRACTION": flips(unsteady_flags, yes=0.06, no=0.04),
    "MAX_UNSTEADY_FRACTION": flips(
        lambda bias: Status.SUSPECT in unsteady_flags(bias).values(), yes=0.25, no=0.15
    ),
    "STRUCTURE_FRACTION": gives(lambda: uncertainty(structure=1.0), 0.08),
    "FITTED_STRUCTURE_FRACTION": gives(lambda: uncertainty(structure=1.0, has_lidar_ratio=True), 0.04),
    "RESIDUAL_TILT": gives(uncertainty, 0.002),
    # Fog thickens evenly from 400 m on, to a mean of 3 /km over the path.
    "GRADUAL_RISE_FRACTION": gives(
        lambda: uncertainty(np.maximum(GATES_M - 410, 0) / 60, baseline_m=0.5), 0.35 * 3
    ),
    # The last 80 m, one blur, exceed the path's mean by an optical depth of 10.
    "UNRESOLVED_DEPTH": gives(
        lambda: uncertainty(np.where(abs(GATES_M - 970) < 45, 136.6, 0), blur_m=np.full(200, 80.0)),
        0.3 * 10**2,
    ),
    # A bank of 10 /km starts at the path's end, and a quarter of the 80 m blur reaches into it.
    "END_UNCERTAINTY_BLURS": gives(
        lambda: uncertainty(np.where(GATES_M > 1010, 10, 0), blur_m=np.full(200, 80.0)), 10 * 15 / 1020
    ),
}
