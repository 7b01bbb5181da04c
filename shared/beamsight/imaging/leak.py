"""The beam in frames that are labelled laser-off, which shows that lit and dark frames are out of step."""

import numpy as np

from beamsight.arrays import Floats, Image
from beamsight.imaging import thresholds
from beamsight.imaging.records import BeamLine, CorrectedImage
from beamsight.statistics import SIGMA_PER_MAD

# A rolling shutter lets the beam into one end of the frame only.
_STRETCHES, _BANDS_A_STRETCH = 3, 10
_FLANK_SIGMAS = 4.0
# With equal scatter in three lanes, core − (left + right) / 2 has this much more than (left − right) / 2.
_CORE_PER_TILT = np.sqrt(3)


def beam_leaks(image: CorrectedImage, line: BeamLine) -> bool:
    """Whether the laser-off frames show a ridge along the beam's line that their background can't explain."""
    if image.laser_off_counts is None or len(image.counts) < _STRETCHES * _BANDS_A_STRETCH:
        return False
    leak, tilt = _ridge(image.laser_off_counts, image, line)
    beam, _ = _ridge(image.counts, image, line)
    tilt -= np.median(tilt)
    scatter = np.maximum(np.sqrt(np.mean(tilt**2, axis=1)), SIGMA_PER_MAD * np.median(np.abs(tilt)))
    noise = _CORE_PER_TILT * scatter / np.sqrt(_BANDS_A_STRETCH)
    # A lamp or a mast behind the beam fills only a few bands.
    level = np.median(leak, axis=1)
    matters = level > thresholds.MAX_LEAK_FRACTION * np.abs(np.median(beam, axis=1))
    return bool((matters & (level > thresholds.MIN_LEAK_SNR * noise)).any())


def _ridge(counts: Image, image: CorrectedImage, line: BeamLine) -> tuple[Floats, Floats]:
    """By stretch and band: the beam's axis above its flanks, and half the difference between the flanks."""
    rows = np.arange(len(counts))[:, None]
    aside_px = np.maximum(_FLANK_SIGMAS * line.sigma_px, 3)[:, None] * np.array([-1, 0, 1])
    columns = np.rint(line.centre_px[:, None] + aside_px).astype(int) - image.first_column
    columns = columns.clip(0, counts.shape[1] - 1)
    left, core, right = np.where(image.bad[rows, columns].any(axis=1), 0, counts[rows, columns].T)

    def banded(values: Floats) -> Floats:
        bands = np.array_split(values, _STRETCHES * _BANDS_A_STRETCH)
        return np.array([band.mean() for band in bands], float).reshape(_STRETCHES, -1)

    return banded(core - (left + right) / 2), banded((left - right) / 2)
