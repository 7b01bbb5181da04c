"""Guards of the thresholds of a level shot."""

import numpy as np

from beamsight import InputError, Preparation, RawProfile
from beamsight.retrieval.level_shot.line import Stretches, find_line, stretches_of
from beamsight.retrieval.level_shot.measure import _judged, measure_overlap
from tests.shared.thresholds.guards import GATES_M, decay, flips, profile, zigzag


def is_refused(work):
    try:
        work()
    except InputError:
        return True
    return False


def warnings(elevation_deg, last_m=190):
    """The overlap is 0.5 at 100 m, and 0.95 at `last_m`."""
    signal = decay(0.2) * np.interp(GATES_M, [0, 100, last_m, 1.1 * last_m], [0, 0.5, 0.95, 1])
    raw = RawProfile(GATES_M, signal, 532, None, elevation_deg, range_corrected=True, noise=signal / 1e4)
    return measure_overlap([raw], Preparation()).warnings


def line(span=4.0, ripple=0.0):
    return find_line(
        Stretches(np.geomspace(100, 100 * span, 12), ripple * zigzag(12), np.full(12, 1e-6)), None
    )


GUARDS = {
    "LEVEL_DEG": flips(warnings, yes=1.2, no=0.8),
    "MAX_TILT_DEG": flips(lambda deg: is_refused(lambda: warnings(deg)), yes=6, no=4),
    "MIN_STRETCH_SNR": flips(lambda snr: stretches_of(profile([snr] * 8, 1.0), 0).range_m.size, yes=12, no=8),
    "MIN_FIT_SPAN": flips(line, yes=3, no=2),
    "EVEN_FRACTION": flips(lambda ripple: line(ripple=ripple).tolerance < 0.025, yes=0.007, no=0.012),
    "WARNING_FRACTION": flips(lambda error: _judged(error, "a patch"), yes=0.04, no=0.02),
    "MAX_ERROR_FRACTION": flips(lambda error: is_refused(lambda: _judged(error, "")), yes=0.12, no=0.08),
    "MAX_SLOW_RISE": flips(
        lambda last_m: any("slowly" in text for text in warnings(0, last_m)), yes=360, no=240
    ),
}
