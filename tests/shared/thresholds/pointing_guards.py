"""Guards of the imaging stage's thresholds for the pointing."""

from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import numpy as np

from beamsight.imaging.checks import lost_pointing
from beamsight.imaging.far_air import Patches
from beamsight.imaging.far_field import FarField, Fitted
from beamsight.imaging.pointing import Pointing
from beamsight.imaging.pointing_fit import PointingFit, _accepted, fit_pointing
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamLine, BeamSignal
from tests.shared.thresholds.guards import flips, gives

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)
RANGE_MAP = RangeMap(vanishing_px=40, scale_m_px=8000)
ROWS = np.arange(200.0)
FIELD = FarField(ROWS[:53], np.ones(53), np.zeros(53), 1.0)


def beam(counts, noise=1e-4):
    nowhere = np.zeros(ROWS.size, bool)
    return BeamSignal(BeamLine(0 * ROWS, 1 + 0 * ROWS), counts, noise + 0 * ROWS, nowhere, nowhere)


def is_lost(light=0.5, noise=1e-4, rows=8):
    """The beam's signal is 1, and its blurred end is row 37."""
    counts = np.where(ROWS >= 37, 1, np.where(37 - rows <= ROWS, light, 0))
    return lost_pointing(beam(counts, noise), RANGE_MAP, 0.0)


def after(*shifts_px):
    """Fits good to 0.1 pixel, on an estimate of 0 that is as good."""
    pointing = Pointing(shift_px=0.0, variance_px2=0.01, time=NOON)
    for shift_px in shifts_px:
        pointing = pointing.updated(PointingFit(shift_px, 0.1), NOON)
    return pointing


def even_haze():
    """Of 0.5 /km, under a blur of one pixel."""
    fine_px = np.arange(0.05, 200, 0.1)
    range_m = RANGE_MAP.scale_m_px / fine_px
    light = np.exp(-range_m / 1000)
    counts = np.exp(-0.5 * (ROWS[:, None] - RANGE_MAP.vanishing_px - fine_px) ** 2) @ light
    return counts / counts.max()


HAZE = even_haze()


def fit(counts, noise=1e-4, expected_px=0.0):
    return fit_pointing(beam(counts, noise), RANGE_MAP, 1 + 0 * ROWS, 0.48, expected_px)


def survives(alternative_gain, surprise_px):
    """Whether an exact fit stands when a bank or a plume is said to fit better by this much chi-square."""
    with patch("beamsight.imaging.pointing_fit.alternative_chi_square", return_value=-alternative_gain):
        return fit(HAZE, expected_px=surprise_px)


def accepted(misfit=0.0, sigma_px=0.0, per_km=0.5, unevenness=0.0):
    """The verdict on a fit of 53 rows, with 50 degrees of freedom."""
    parameters = np.array([0, np.log(2 * per_km * RANGE_MAP.scale_m_px / 1000), 1, 0])
    return _accepted(
        FIELD, Fitted(parameters, sigma_px**2, np.array([(50 * misfit) ** 0.5])), RANGE_MAP, unevenness
    )


def even_air():
    parameters = np.array([0, np.log(8), 0, 0])
    counts = FIELD.model(parameters)
    parameters[0] = -np.log(counts.max())
    return Patches(FarField(FIELD.row, counts, 0 * counts, 1.0), parameters, RANGE_MAP.scale_m_px)


def allowed_scatter(unevenness):
    """The standard deviation that the fit allows in a row whose signal is 1."""
    return np.linalg.norm(np.linalg.inv(even_air().whitening(unevenness))[-3])


GUARDS = {
    "MAX_LIGHT_PAST_INFINITY": flips(is_lost, yes=0.12, no=0.08),
    "MIN_PAST_INFINITY_SNR": flips(lambda snr: is_lost(noise=0.5 / snr), yes=7, no=5),
    "MIN_PAST_INFINITY_ROWS": flips(lambda rows: is_lost(rows=rows), yes=3, no=2),
    "FLAGGED_SHIFT_PX": flips(
        lambda px: Pointing(shift_px=px, variance_px2=0.01).has_drifted, yes=1.2, no=0.8
    ),
    "FLAGGED_SHIFT_SIGMAS": flips(
        lambda px: Pointing(shift_px=px, variance_px2=1).has_drifted, yes=2.4, no=1.6
    ),
    "UNKNOWN_SHIFT_PX": gives(lambda: Pointing().uncertainty_px, 1.0),
    "WANDER_PX2_PER_S": gives(lambda: after().updated(None, NOON + timedelta(hours=1)).variance_px2, 0.51),
    "MIN_FRACTION_OF_FIT": gives(lambda: after(*[0.0] * 20).uncertainty_px, 0.07),
    "POINTING_OUTLIER_SIGMAS": flips(lambda sigmas: after(sigmas * 0.02**0.5).shift_px, yes=3, no=4),
    "FITS_TO_CONFIRM_JUMP": flips(lambda fits: after(*[5.0] * fits).shift_px, yes=3, no=2),
    "MIN_FIT_SNR": flips(lambda snr: fit(HAZE, HAZE / snr + 1e-4), yes=13, no=8),
    "MIN_FIT_ROWS": flips(
        lambda rows: fit(HAZE, np.where((ROWS >= 43) & (43 + rows > ROWS), 1e-3, 0.1)), yes=8, no=7
    ),
    "MAX_PATCHINESS": flips(
        lambda ripple: fit(HAZE * (1 + ripple * np.sin(ROWS)), HAZE / 100 + 1e-4), yes=0.065, no=0.105
    ),
    "MAX_MISFIT": flips(accepted, yes=1.7, no=2.3),
    "MAX_FIT_UNCERTAINTY_PX": flips(lambda px: accepted(sigma_px=px), yes=0.8, no=1.2),
    "MAX_UNEVEN_FIT_UNCERTAINTY_PX": flips(
        lambda px: accepted(sigma_px=px, unevenness=0.05), yes=0.5, no=0.7
    ),
    "MIN_FIT_UNCERTAINTY_PX": gives(lambda: accepted().uncertainty_px, 0.1),
    "MIN_FIT_EXTINCTION_PER_KM": flips(lambda per_km: accepted(per_km=per_km), yes=0.006, no=0.004),
    "MAX_FIT_EXTINCTION_PER_KM": flips(lambda per_km: accepted(per_km=per_km), yes=2.5, no=3.5),
    "VERY_EVEN_AIR": flips(
        lambda uneven: accepted(sigma_px=0.5, unevenness=uneven).convincing, yes=0.025, no=0.035
    ),
    "FAIRLY_EVEN_AIR": flips(lambda uneven: accepted(unevenness=uneven).convincing, yes=0.08, no=0.12),
    "SHARPLY_SEEN_PX": flips(lambda px: accepted(sigma_px=px, unevenness=0.05).convincing, yes=0.35, no=0.55),
    "HARMLESS_SURPRISE_PX": flips(lambda px: survives(100, px), yes=0.4, no=0.6),
    "ALTERNATIVE_FIT_PENALTY": flips(lambda gain: survives(gain, 2), yes=3, no=5),
    "MIN_PATCHINESS": gives(lambda: even_air().strength, 0.005),
    "MIN_TREND": gives(lambda: allowed_scatter(0.0), 0.021, rel=0.1),
    "TREND_PER_PATCHINESS": gives(lambda: allowed_scatter(0.5), 0.35, rel=0.1),
}
