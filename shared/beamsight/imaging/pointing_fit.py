"""The vanishing point's place, from one window's far end.

Air of extinction σ shows as A exp(−2σK / (n − v)) in row n, blurred, where K is the range map's scale and v
the vanishing point. That shape fixes v only if the far air is as even as the model, so the fit allows for
patches and trends as correlated noise, and gives no answer where even those can't explain the rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamSignal
from beamsight.statistics import SIGMA_PER_MAD, middle, robust_polynomial

LARGEST_SHIFT_PX = 30.0
# The fit starts from each of these ranges in turn, so that a plume nearer than the last doesn't spoil it.
FIRST_RANGES_BASELINES = (300, 700, 1200, 1700)
UNEVENNESS_BASELINES = (125, 2100)
# A fit convinces by itself in very even air, or in fairly even air where the far end is sharply seen.
VERY_EVEN_AIR, FAIRLY_EVEN_AIR = 0.03, 0.1
SHARPLY_SEEN_PX = 0.45
MOST_ROWS = 160
SUBPIXELS = 4
# Air is even to no better than this, over a patch and over the whole far field.
LEAST_PATCHINESS = 0.005
LEAST_TREND = 0.02
TREND_PER_PATCHINESS = 0.7
PATCH_LENGTH_M = 40.0
# Past this, the far field is no longer one air mass with patches in it.
MOST_PATCHINESS = 0.12
BLUR_UNCERTAINTY = 0.1
MOST_MISFIT = 2.0
MOST_UNCERTAINTY_PX = 1.0
LEAST_UNCERTAINTY_PX = 0.1
# Half of what molecules alone give in the near infrared: a flatter fit is of something other than air.
LEAST_EXTINCTION_PER_KM = 0.005


@dataclass(frozen=True)
class PointingFit:
    shift_px: float
    """Positive toward the near end."""
    uncertainty_px: float
    convincing: bool = True
    """Layered air can pass for a large shift, so one fit in it is not enough to believe that."""


def fit_pointing(
    beam: BeamSignal, range_map: RangeMap, blur_px: Floats, baseline_m: float
) -> PointingFit | None:
    """`range_map` counts from the far end, and `beam` has the lens-distance factor in it."""
    row = np.arange(len(beam.counts)) - range_map.vanishing_px
    blur = float(np.interp(10.0, row, blur_px))
    for first_range in FIRST_RANGES_BASELINES:
        last_row = range_map.scale_m_px / (first_range * baseline_m)
        chosen = np.flatnonzero((row > -LARGEST_SHIFT_PX - 4 * blur) & (row <= last_row))[:MOST_ROWS]
        if (row[chosen] > 0).sum() < 8 or beam.saturated[chosen].any():
            continue
        if (beam.counts[chosen] > 10 * beam.noise[chosen]).sum() < 8:
            continue
        rows = _FarRows(row[chosen], beam.counts[chosen], beam.noise[chosen], blur, range_map.scale_m_px)
        if fit := rows.fit(lambda shift_px: _unevenness(beam, range_map.shifted(shift_px), baseline_m)):
            return fit
    return None


def _unevenness(beam: BeamSignal, range_map: RangeMap, baseline_m: float) -> float:
    """How far ln S strays from a line along the sharp part of the path; far air is taken to be as uneven."""
    range_m = np.linspace(*UNEVENNESS_BASELINES, 64) * baseline_m
    row, every_row = range_map.pixel(range_m), np.arange(len(beam.counts))
    counts, noise = np.interp(row, every_row, beam.counts), np.interp(row, every_row, beam.noise)
    clear = (counts > 10 * noise) & (row >= 0) & (row <= every_row[-1])
    if clear.sum() < 8:
        return 1.0
    place, level = range_m[clear] / range_m[-1], np.log(counts[clear])
    line = robust_polynomial(place, level, np.full(len(place), LEAST_PATCHINESS), 1)
    stray = np.quantile(np.abs(level - np.polyval(line, place)), 0.68)  # one plume stays outside this share
    return float(np.sqrt(max(stray**2 - middle(noise[clear] / counts[clear]) ** 2, 0)))


class _FarRows:
    """Parameters are ln A, ln(2σK), the shift, and ln of the blur over its measured value."""

    def __init__(self, row: Floats, counts: Floats, noise: Floats, blur_px: float, scale_m_px: float) -> None:
        self._row, self._blur_px, self._scale_m_px = row, blur_px, scale_m_px
        self._counts, self._noise = counts / counts.max(), noise / counts.max()
        self._fine = (
            np.arange(int((row[-1] + LARGEST_SHIFT_PX + 6 * blur_px) * SUBPIXELS)) + 0.5
        ) / SUBPIXELS

    def fit(self, unevenness_at: Callable[[float], float]) -> PointingFit | None:
        start = self._best_on_grid()
        floor = np.sqrt(self._noise**2 + (0.01 * self._counts) ** 2 + 0.002**2)
        parameters, _, _ = self._refine(start, np.diag(1 / floor))
        patchiness = self._patchiness(parameters)
        if patchiness > MOST_PATCHINESS:
            return None
        unevenness = unevenness_at(parameters[2])
        whitening = self._whitening(parameters, patchiness, unevenness)
        parameters, variance, misfit = self._refine(parameters, whitening)
        uncertainty_px = float(np.sqrt(variance * max(misfit, 1) + LEAST_UNCERTAINTY_PX**2))
        per_km = np.exp(parameters[1]) / 2 / self._scale_m_px * 1000
        in_view = self._row[0] < parameters[2] and abs(parameters[2]) < LARGEST_SHIFT_PX
        if (
            in_view
            and misfit < MOST_MISFIT
            and uncertainty_px < MOST_UNCERTAINTY_PX
            and per_km > LEAST_EXTINCTION_PER_KM
        ):
            most_uneven = FAIRLY_EVEN_AIR if uncertainty_px < SHARPLY_SEEN_PX else VERY_EVEN_AIR
            return PointingFit(float(parameters[2]), uncertainty_px, unevenness < most_uneven)
        return None

    def _blurred(self, air: Floats, blur_px: float, shifts: Floats | float) -> Floats:
        reach = int(5 * blur_px * SUBPIXELS) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SUBPIXELS / blur_px) ** 2)
        image = np.convolve(air, kernel / kernel.sum())
        place = (np.arange(len(image)) - reach + 0.5) / SUBPIXELS
        return np.asarray(np.interp(np.subtract.outer(self._row, shifts).T, place, image, left=0.0))

    def _air(self, parameters: Floats) -> Floats:
        return np.asarray(np.exp(np.minimum(parameters[0] - np.exp(parameters[1]) / self._fine, 50)))

    def _model(self, parameters: Floats) -> Floats:
        return self._blurred(self._air(parameters), self._blur_px * np.exp(parameters[3]), parameters[2])

    def _best_on_grid(self) -> Floats:
        shifts = np.arange(-LARGEST_SHIFT_PX, LARGEST_SHIFT_PX + 1)
        best, least = np.zeros(4), np.inf
        for decay in np.log(np.geomspace(0.3, 300, 24)):
            models = self._blurred(self._air(np.array([0, decay])), self._blur_px, shifts)
            amplitude = np.maximum(models @ self._counts, 1e-30) / np.maximum((models**2).sum(axis=1), 1e-30)
            cost = ((amplitude[:, None] * models - self._counts) ** 2).sum(axis=1)
            if cost.min() < least:
                at = cost.argmin()
                best, least = np.array([np.log(amplitude[at]), decay, shifts[at], 0]), cost[at]
        return best

    def _refine(self, parameters: Floats, whitening: Floats) -> tuple[Floats, float, float]:
        """Gauss–Newton: the parameters, the shift's variance, and chi-square per row that holds light."""
        prior = np.array([0, 0, 0, 1 / BLUR_UNCERTAINTY])
        for _ in range(8):
            model = self._model(parameters)
            slopes = [(self._model(parameters + 1e-3 * step) - model) / 1e-3 for step in np.eye(4)]
            design = np.vstack([whitening @ np.transpose(slopes), prior])
            residual = np.append(whitening @ (self._counts - model), -prior @ parameters)
            inverse = np.linalg.inv(design.T @ design + 1e-6 * np.eye(4))
            step = inverse @ design.T @ residual
            parameters = parameters + step / max(1.0, float(np.abs(step / [1, 0.5, 2, 0.2]).max()))
            if abs(step[2]) < 0.01:
                break
        dark_rows = int((self._row < parameters[2] - 3 * self._blur_px).sum())
        misfit = float(residual @ residual - min(dark_rows, residual[:dark_rows] @ residual[:dark_rows]))
        return parameters, float(inverse[2, 2]), misfit / max(len(self._row) - dark_rows - 3, 1)

    def _shapes(self, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's response to a relative change of the air in each pixel; their ranges and lengths."""
        pixel = np.arange(0.5, self._fine[-1])
        air = np.interp(pixel, self._fine, self._air(parameters))
        spread = np.exp(
            -0.5 * np.minimum(((self._row[:, None] - parameters[2] - pixel) / self._blur_px) ** 2, 100)
        )
        response = spread / (np.sqrt(2 * np.pi) * self._blur_px) * air
        return response, self._scale_m_px / pixel, self._scale_m_px / pixel**2

    def _patch_covariance(self, parameters: Floats) -> Floats:
        """Of the rows, for patches of unit strength. A long pixel averages many of them."""
        response, range_m, length_m = self._shapes(parameters)
        response = response * np.sqrt(np.minimum(1, 2 * PATCH_LENGTH_M / length_m))
        return np.asarray(
            response @ np.exp(-np.abs(range_m[:, None] - range_m) / PATCH_LENGTH_M) @ response.T
        )

    def _patchiness(self, parameters: Floats) -> float:
        """The relative scatter of the air, by a median so that one plume doesn't pass as patches."""
        model, unit_variance = self._model(parameters), np.diag(self._patch_covariance(parameters))
        lit = model > np.maximum(0.05 * model.max(), 5 * self._noise)
        if lit.sum() < 6:
            return np.inf
        scatter = SIGMA_PER_MAD * middle(np.abs(self._counts - model)[lit] / np.sqrt(unit_variance[lit]))
        noise = middle(self._noise[lit] / np.sqrt(unit_variance[lit]))
        return float(np.sqrt(max(scatter**2 - noise**2, 0) + LEAST_PATCHINESS**2))

    def _whitening(self, parameters: Floats, patchiness: float, unevenness: float) -> Floats:
        response, range_m, _ = self._shapes(parameters)
        # A trend is alike over a factor of about two in range.
        alike = np.exp(-0.5 * (np.log(range_m[:, None] / range_m) / 0.7) ** 2)
        trend = np.hypot(LEAST_TREND, TREND_PER_PATCHINESS * max(patchiness, unevenness)) ** 2 * (
            response @ alike @ response.T
        )
        # A thousandth of the peak stands for the wings that a Gaussian blur leaves out.
        own = np.diag(self._noise**2 + (0.003 * self._counts) ** 2 + 0.001**2)
        covariance = own + trend + patchiness**2 * self._patch_covariance(parameters)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), np.float64)
