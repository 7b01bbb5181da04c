"""The forward model of the rows around the vanishing point, and its least-squares fit.

Air of extinction σ shows as A exp(−2σK / (n − v)) in row n, blurred, where K is the range map's scale and v
the vanishing point. Parameters are ln A, ln(2σK), the shift of v, and ln of the blur over its measured value.
Air with a change in it has two more: ln of its ratio to the near air, and ln of its distance from v in rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats

MAX_SHIFT_PX = 30.0
SUBPIXELS = 4
BLUR_UNCERTAINTY = 0.1
# As fractions of their range.
BANK_EDGE, PLUME_WIDTH = 0.03, 0.12
_LARGEST_STEPS = np.array([1, 0.5, 2, 0.2, 0.5, 0.1])

Change = Callable[[Floats], Floats]
"""From 0 to 1, against ln of range over the change's own range."""


def bank(log_range: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_range / BANK_EDGE)) / 2, np.float64)


def plume(log_range: Floats) -> Floats:
    return np.exp(-0.5 * np.minimum((log_range / PLUME_WIDTH) ** 2, 100))


@dataclass(frozen=True, eq=False)
class Fitted:
    parameters: Floats
    shift_variance_px2: float
    residual: Floats
    """Whitened: one for each row, then the priors'."""

    @property
    def chi_square(self) -> float:
        return float(self.residual @ self.residual)


class FarField:
    """`row` counts from the calibrated vanishing point."""

    def __init__(self, row: Floats, counts: Floats, noise: Floats, blur_px: float) -> None:
        self.row, self.blur_px = row, blur_px
        self.counts, self.noise = counts / counts.max(), noise / counts.max()
        reach_px = row[-1] + MAX_SHIFT_PX + 6 * blur_px
        self.fine = (np.arange(int(reach_px * SUBPIXELS)) + 0.5) / SUBPIXELS

    def air(self, parameters: Floats, change: Change | None = None) -> Floats:
        """The unblurred signal at `fine` rows from the vanishing point. Parameters may come in rows."""
        level, decay, _, _, *more = parameters.T[..., None]
        inverse = 1 / self.fine
        if change is None:
            return np.asarray(np.exp(np.minimum(level - np.exp(decay) * inverse, 50)))
        excess = np.expm1(more[0]) * change(more[1] - np.log(self.fine))
        added = np.cumsum((excess * -np.gradient(inverse))[..., ::-1], axis=-1)[..., ::-1]
        return np.asarray((1 + excess) * np.exp(np.clip(level - np.exp(decay) * (inverse + added), -50, 50)))

    def blurred(self, air: Floats, blur_px: float, shifts_px: Floats | float) -> Floats:
        reach = int(5 * blur_px * SUBPIXELS) + 1
        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SUBPIXELS / blur_px) ** 2)
        image = np.convolve(air, kernel / kernel.sum())
        place = (np.arange(len(image)) - reach + 0.5) / SUBPIXELS
        return np.asarray(np.interp(np.subtract.outer(self.row, shifts_px).T, place, image, left=0.0))

    def response(self, shift_px: float, at_px: Floats) -> Floats:
        """Each row's signal from a pixel's worth of air at each of these distances from v."""
        apart = (self.row[:, None] - shift_px - at_px) / self.blur_px
        return np.asarray(np.exp(-0.5 * np.minimum(apart**2, 100)) / (np.sqrt(2 * np.pi) * self.blur_px))

    def model(self, parameters: Floats, change: Change | None = None) -> Floats:
        return self.blurred(self.air(parameters, change), self.blur_px * np.exp(parameters[3]), parameters[2])

    def refine(
        self, start: Floats, whitening: Floats, change: Change | None = None, shift_prior_px: float = np.inf
    ) -> Fitted:
        """Gauss–Newton. The shift's prior is centred on its starting value."""
        parameters, unit = start, np.eye(len(start))
        prior = np.array([unit[2] / shift_prior_px, unit[3] / BLUR_UNCERTAINTY])
        for _ in range(8):
            model = self.model(parameters, change)
            slopes = [(self.model(parameters + 1e-3 * step, change) - model) / 1e-3 for step in unit]
            design = np.vstack([whitening @ np.transpose(slopes), prior])
            residual = np.append(whitening @ (self.counts - model), prior @ (start * unit[2] - parameters))
            normal = design.T @ design
            # Damped, since a change that no row sees leaves its parameters free.
            inverse = np.linalg.inv(normal + np.diag(1e-6 + 1e-10 * np.diag(normal)))
            step = inverse @ design.T @ residual
            reach = float(np.abs(step / _LARGEST_STEPS[: len(step)]).max())
            parameters = parameters + step / max(1.0, reach)
            if reach < 0.005:
                break
        return Fitted(parameters, float(inverse[2, 2]), residual)


def best_scaled(models: Floats, counts: Floats) -> tuple[int, float, float]:
    """Of these rows of models, each scaled freely: the best one, ln of its scale, and its squared miss."""
    scale = np.maximum(models @ counts, 1e-30) / np.maximum((models**2).sum(axis=1), 1e-30)
    cost = ((scale[:, None] * models - counts) ** 2).sum(axis=1)
    best = int(cost.argmin())
    return best, float(np.log(scale[best])), float(cost[best])
