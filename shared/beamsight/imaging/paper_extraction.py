"""The threshold extraction of Sun et al. 2017, section 3. It loses more of weak rows than of strong."""

import numpy as np

from beamsight.imaging.records import BeamSignal, CorrectedImage

BACKGROUND_SQUARE_PX = 40


def extract_by_threshold(image: CorrectedImage, fitted: BeamSignal) -> BeamSignal:
    """Sum each row outward from the brightest pixel's column, down to 1/e² of the row's centre.

    The background is the mean plus three sigmas of a square at the top of that column. The paper has no
    noise or quality checks, so those stay as `fitted` has them.
    """
    counts = np.where(image.bad, np.roll(image.counts, 1, axis=0), image.counts)
    centre = int(counts.argmax() % counts.shape[1])
    half = BACKGROUND_SQUARE_PX // 2
    square = counts[:BACKGROUND_SQUARE_PX, max(centre - half, 0) : centre + half]
    light = counts - (square.mean() + 3 * square.std())
    threshold = light[:, max(centre - 1, 0) : centre + 2].mean(axis=1, keepdims=True) / np.e**2
    above = (light >= threshold) & (threshold > 0)
    rightward = np.logical_and.accumulate(above[:, centre:], axis=1)
    leftward = np.logical_and.accumulate(above[:, centre::-1], axis=1)[:, :0:-1]
    total = (light * np.hstack([leftward, rightward])).sum(axis=1, dtype=np.float64)
    return BeamSignal(fitted.line, total, fitted.noise, fitted.saturated, fitted.at_edge)
