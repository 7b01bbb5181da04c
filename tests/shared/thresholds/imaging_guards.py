"""Guards of the imaging stage's thresholds, from the frames to the beam."""

import numpy as np

from beamsight.imaging.calibration import Calibration, MasterDark
from beamsight.imaging.centre_line import fit_line
from beamsight.imaging.checks import image_flags, no_beam_flags, no_flat_trend_per_km
from beamsight.imaging.correction import correct
from beamsight.imaging.darks import choose_dark
from beamsight.imaging.extraction import extract_beam
from beamsight.imaging.frame import Exposure
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamLine, CorrectedImage
from beamsight.imaging.stack import Stack, StackPart
from beamsight.imaging.transients import find_transients
from beamsight.quality import Flag, Status
from beamsight.retrieval.records import Retrieval
from beamsight.simulation.lidar import SimulatedLidar
from tests.shared.thresholds import pointing_guards
from tests.shared.thresholds.guards import flips, gives, zigzag

UNIT = SimulatedLidar().unit
SHAPE = (20, 100)
NONE = Calibration("none")


def part(frames=100, mean=0.1, peak=0.1, exposure_ms=10.0):
    """Levels are fractions of full scale."""
    total, highest = (np.full(SHAPE, level * UNIT.camera.full_scale) for level in (mean * frames, peak))
    return StackPart(total, highest.astype(np.uint16), frames, Exposure(exposure_ms))


def corrected(*parts, **calibration):
    return correct(Stack(parts, SHAPE), Calibration("test", **calibration), UNIT)


def dark_at(exposure_ms):
    return MasterDark(np.zeros(SHAPE, np.float32), Exposure(exposure_ms, 0.0), 20.0)


def dark_matches(exposure_ms=10.0, gain_db=0.0, temperature_c=20.0, dark_ms=10.0):
    return choose_dark([dark_at(dark_ms)], Exposure(exposure_ms, gain_db), temperature_c)[1]


def image(saturated_columns=slice(0)):
    nowhere, saturated = np.zeros(SHAPE, bool), np.zeros(SHAPE, bool)
    saturated[:, saturated_columns] = True
    return CorrectedImage(np.zeros(SHAPE, np.float32), nowhere, saturated, 0, SHAPE[1], 100, 1.0, True)


def beam(centre_px=50.0, saturated_columns=slice(0)):
    """Four pixels wide."""
    return extract_beam(image(saturated_columns), BeamLine(np.full(20, centre_px), np.full(20, 4.0)))


def has_few_frames(frames):
    stack, nothing = Stack((part(frames),), SHAPE), Retrieval(Status.INVALID)
    return Flag.FEW_FRAMES in image_flags(stack, image(), beam(), RangeMap(0, 1e4), nothing, NONE)


def is_transient(change, flicker=0.0):
    """The last frame changes, in a band whose light is 10,000."""
    sums = np.zeros((16, 80), np.float32)
    sums[:, 4:] = 2500 + flicker / 4 * (np.arange(16) % 3 - 1)[:, None]
    sums[-1, 40:44] = 2500 + change / 4
    return find_transients(sums).any()


def finds_beam(columns, height=100.0):
    """A ridge in each band at these columns, or none at NaN. A band is two rows, and the noise is about 1."""
    across = np.arange(160) - np.nan_to_num(np.asarray(columns, float), nan=1e3)[:, None]
    bands = height * np.exp(-0.5 * (across / 1.2) ** 2) + 0.477 * zigzag(160)
    return fit_line(bands.astype(np.float32), 2 * len(bands))


SCATTERED = np.random.default_rng(0).uniform(40, 150, 40)

GUARDS = {
    "MIN_FRAMES": flips(has_few_frames, yes=9, no=10),
    "SATURATION_FRACTION": flips(
        lambda level: corrected(part(mean=level, peak=level)).saturated.any(), yes=0.99, no=0.97
    ),
    "SATURATED_MEAN_FRACTION": flips(
        lambda mean: corrected(part(mean=mean, peak=1)).saturated.any(), yes=0.6, no=0.5
    ),
    "MIN_FLAT": flips(
        lambda flat: corrected(part(), flat=np.full(SHAPE, flat, np.float32)).bad.any(), yes=0.08, no=0.12
    ),
    "MAX_UNMATCHED_FRACTION": flips(
        lambda odd: corrected(part(100 - odd), part(odd, exposure_ms=80), darks=(dark_at(10),)).dark_matches,
        yes=8,
        no=12,
    ),
    "TEMPERATURE_STEP_C": flips(lambda warmer: dark_matches(temperature_c=20 + warmer), yes=5, no=7),
    "EXPOSURE_RATIO": flips(dark_matches, yes=18, no=22),
    "GAIN_STEP_DB": flips(lambda gain_db: dark_matches(gain_db=gain_db), yes=0.8, no=1.2),
    "SHORT_EXPOSURE_MS": flips(lambda dark_ms: dark_matches(0.1, dark_ms=dark_ms), yes=9, no=11),
    "TRANSIENT_SIGMAS": flips(lambda change: is_transient(change, flicker=200), yes=3500, no=2300),
    "MIN_TRANSIENT_CHANGE": flips(is_transient, yes=250, no=150),
    "NO_FLAT_TREND_PER_KM": gives(lambda: no_flat_trend_per_km(NONE), 0.02),
    "MIN_RIDGE_SNR": flips(lambda height: finds_beam([80] * 16, height), yes=7, no=4),
    "MIN_BANDS": flips(lambda bands: finds_beam([80] * bands + [np.nan] * 8), yes=4, no=3),
    "MIN_FRACTION_IN_LINE": flips(
        lambda bands: finds_beam([*[10] * bands, *SCATTERED[bands:]]), yes=16, no=11
    ),
    "MAX_SLANT": flips(lambda slant: finds_beam(10 + 2 * slant * np.arange(64)), yes=0.45, no=0.8),
    "MAX_SATURATED_SKY_FRACTION": flips(
        lambda columns: Flag.SATURATED in no_beam_flags(image(slice(columns))), yes=12, no=8
    ),
    "EDGE_SIGMAS": flips(lambda centre_px: beam(centre_px).at_edge.any(), yes=7.0, no=10.0),
    "SATURATED_CORE_SIGMAS": flips(
        lambda aside_px: beam(saturated_columns=50 + aside_px).saturated.any(), yes=7, no=10
    ),
    **pointing_guards.GUARDS,
}
