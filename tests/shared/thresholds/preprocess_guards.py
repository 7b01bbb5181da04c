"""Guards of the thresholds in preparing a pulsed lidar's record."""

import numpy as np

from beamsight import Overlap, Preparation, RawProfile, prepare
from beamsight.retrieval.preprocess.background import _found, _from_short_fits, _is_level, _lies_under
from beamsight.retrieval.preprocess.near_noise import noisy_gates
from beamsight.retrieval.preprocess.preparation import correct_dead_time
from beamsight.retrieval.preprocess.raw import Receiver
from tests.shared.thresholds.guards import GATES_M, decay, flips, gives, profile

LEVEL = np.ones(500)
RAMP = Overlap(np.array([0, 999]), np.array([0, 1]))


def saturates(rate_mhz):
    raw = RawProfile(GATES_M, np.full(GATES_M.size, rate_mhz), 532, photon_counting=True)
    return prepare(raw, Preparation(background=0, min_range_m=0)).saturated.any()


def first_range_m(snr=1000, receiver=None, per_km=1, **preparation):
    signal = decay(per_km)
    raw = RawProfile(
        GATES_M, signal, 532, range_corrected=True, noise=signal / snr, receiver=receiver or Receiver()
    )
    return prepare(raw, Preparation(**preparation)).range_m[0]


def short_fits(last, before_last):
    """A far end at 1, where only short fits hold, and give these two levels."""
    return _from_short_fits([-1.0, before_last, last], [5.0, 0.0, 0.0], LEVEL, 0.0)


def cut(*first_gates, air=1.0, noise=1e-9, calibrated=False):
    return noisy_gates(profile([*first_gates, *[air] * 80], noise), calibrated)


GUARDS = {
    "MAX_DEAD_FRACTION": flips(lambda rate_mhz: correct_dead_time(np.array(rate_mhz), 4)[1], yes=85, no=65),
    "MAX_UNCORRECTED_MHZ": flips(saturates, yes=12.0, no=8.0),
    "MIN_FULL_OVERLAP_SNR": flips(
        lambda snr: first_range_m(snr, Receiver(full_overlap_m=500)) == 500, yes=12, no=8
    ),
    "MIN_OVERLAP": gives(lambda: first_range_m(1, overlap=RAMP), 200),
    # In the clearest air, ln O may change by 0.05 × 0.2 / 0.25 along the path.
    "OVERLAP_TABLE_ERROR": gives(lambda: first_range_m(per_km=0, overlap=RAMP), 960, rel=0.011),
    "TRUSTED_OVERLAP_ERROR": gives(lambda: first_range_m(per_km=10, overlap=RAMP), 310),
    # The two halves of 400 gates with unit noise differ by 0.1 for each sigma.
    "SIGNIFICANT_SIGMAS": flips(lambda step: _is_level(np.repeat([step, 0.0], 200), 1.0), yes=0.25, no=0.35),
    "LONG_FRACTION": flips(lambda fitted: _found(0.8, LEVEL, 0.0, fitted).sigma > 0.15, yes=0.25, no=0.4),
    "FIT_GAIN": gives(lambda: _found(1.0, LEVEL, 1.0, 0.6).sigma, 2 / 100**0.5),
    "UNMODELLED_FRACTION": gives(lambda: _found(0.8, LEVEL, 0.0, 0.6).sigma, 0.1),
    "UNDERSHOOT_FRACTION": flips(lambda level: _lies_under(level, LEVEL, 0.0), yes=1.15, no=1.25),
    "UNSEEN_FRACTION": gives(lambda: short_fits(-0.5, 0.2).alternative, 0.25),
    "AGREEING_FRACTION": flips(lambda last: short_fits(last, 0.2).level, yes=0.215, no=0.225),
    "NEAR_NOISE_REACH_M": flips(lambda gates: cut(*[1] * gates, -20), yes=25, no=35),
    "NEAR_NOISE_SIGMAS": flips(lambda sigmas: cut(-sigmas, air=0, noise=1), yes=6, no=4),
    "MAX_NEGATIVE_FRACTION": flips(lambda depth: cut(1000, -depth), yes=250, no=150),
    "DIP_FRACTION": flips(lambda dip: cut(10, dip, 10), yes=4, no=6),
    "MAX_DIP_FRACTION_OF_PEAK": flips(lambda second: cut(50, 0, second), yes=3, no=2),
    "MAX_NOISE_CONTRAST": flips(lambda peak: cut(peak, 0, peak), yes=80, no=120),
    "SETTLED_FRACTION_OF_PEAK": flips(lambda second: cut(-5, second) == 1, yes=1.4, no=1.9),
    "MIN_FOG_BACKSCATTER": flips(
        lambda peak: cut(peak, -peak, air=1e-6, calibrated=True), yes=1.3e-4, no=2e-4
    ),
}
