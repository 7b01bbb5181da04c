"""Uneven air in the pointing fit: patches and trends as noise, banks and plumes as alternative fits."""

import itertools

import numpy as np

from beamsight.arrays import Floats
from beamsight.imaging import thresholds
from beamsight.imaging.far_field import FarField, bank, best_scaled, plume
from beamsight.statistics import SIGMA_PER_MAD, middle

PATCH_LENGTH_M = 40.0
ALTERNATIVE_RATIOS = (0.3, 0.6, 1.5, 2.5, 5.0)
ALTERNATIVE_DECAYS = (0.35, 0.65, 1.0, 1.7)
ALTERNATIVE_PLACES = 36
# An alternative fit may still move the pointing by about this much.
ALTERNATIVE_SHIFT_PX = 0.5


class Patches:
    """Patches and trends as noise that is correlated between rows, about a first fit of even air."""

    def __init__(self, field: FarField, parameters: Floats, scale_m_px: float) -> None:
        self._field, self._model = field, field.model(parameters)
        pixel = np.arange(0.5, field.fine[-1])
        self._range_m, length_m = scale_m_px / pixel, scale_m_px / pixel**2
        air = np.interp(pixel, field.fine, field.air(parameters))
        own = field.response(parameters[2], pixel) * air
        # A patch also dims all that lies behind it, which in mist outweighs its own light.
        self._response = own - (np.cumsum(own, axis=1) - own / 2) * np.exp(parameters[1]) / pixel**2
        averaged = self._response * np.sqrt(np.minimum(1, 2 * PATCH_LENGTH_M / length_m))  # in a long pixel
        alike = np.exp(-np.abs(self._range_m[:, None] - self._range_m) / PATCH_LENGTH_M)
        self._unit_covariance = averaged @ alike @ averaged.T
        self.strength = self._strength()
        """The relative scatter of the air."""

    def whitening(self, unevenness: float) -> Floats:
        field = self._field
        # A trend is alike over a factor of about two in range.
        alike = np.exp(-0.5 * (np.log(self._range_m[:, None] / self._range_m) / 0.7) ** 2)
        trend = np.hypot(
            thresholds.MIN_TREND, thresholds.TREND_PER_PATCHINESS * max(self.strength, unevenness)
        )
        # A thousandth of the peak stands for the wings that a Gaussian blur leaves out.
        covariance = np.diag(field.noise**2 + (0.003 * field.counts) ** 2 + 0.001**2)
        covariance += trend**2 * (self._response @ alike @ self._response.T)
        covariance += self.strength**2 * self._unit_covariance
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), np.float64)

    def _strength(self) -> float:
        """By a median, so that one plume doesn't pass as patches."""
        field, unit_sigma = self._field, np.sqrt(np.diag(self._unit_covariance))
        lit = self._model > np.maximum(0.05 * self._model.max(), 5 * field.noise)
        if lit.sum() < 6:
            return np.inf
        scatter = SIGMA_PER_MAD * middle(np.abs(field.counts - self._model)[lit] / unit_sigma[lit])
        noise = middle(field.noise[lit] / unit_sigma[lit])
        return float(np.sqrt(max(float(scatter**2 - noise**2), 0) + thresholds.MIN_PATCHINESS**2))


def alternative_chi_square(field: FarField, whitening: Floats, decay: float, expected_px: float) -> float:
    """How well one bank or one plume explains the rows, with the pointing about where it was expected."""
    places = np.log(np.geomspace(2, max(field.row[-1] - expected_px, 3), ALTERNATIVE_PLACES))
    choices = itertools.product(
        [0], decay + np.log(ALTERNATIVE_DECAYS), [expected_px], [0], np.log(ALTERNATIVE_RATIOS), places
    )
    grid, to_rows = np.array(list(choices)), (whitening @ field.response(expected_px, field.fine)).T
    to_rows *= field.fine[1] - field.fine[0]
    least = np.inf
    for change in (bank, plume):
        best, level, _ = best_scaled(field.air(grid, change) @ to_rows, whitening @ field.counts)
        start = np.append(level, grid[best, 1:])
        least = min(least, field.refine(start, whitening, change, ALTERNATIVE_SHIFT_PX).chi_square)
    return least
