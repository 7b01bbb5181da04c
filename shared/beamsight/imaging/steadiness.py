"""How much the air changed within a window. Averaging frames as light is right only if it did not."""

from collections.abc import Sequence

import numpy as np

from beamsight.arrays import Pixels
from beamsight.imaging.stack import StackPart

SAMPLED_ROWS = 24


class BeamLevel:
    """Follows the near beam's brightness from frame to frame."""

    def __init__(self) -> None:
        self._frames, self._sum, self._products, self._last = 0, 0.0, 0.0, 0.0

    def add(self, batch: Pixels) -> None:
        """Frames by rows by columns, far end up."""
        rows = batch.shape[1]
        across = batch[:, rows // 2 :: max(rows // 2 // SAMPLED_ROWS, 1)].mean(axis=1, dtype=np.float32)
        order = across.sum(axis=0).argsort()
        quarter = len(order) // 4
        levels = across[:, order[-3:]].mean(axis=1) - across[:, order[quarter : 2 * quarter + 1]].mean(axis=1)
        for level in levels.tolist():
            self._frames, self._sum = self._frames + 1, self._sum + level
            self._products, self._last = self._products + level * self._last, level

    @property
    def moments(self) -> tuple[float, float]:
        """The mean, and the mean product of successive frames: a mean square free of noise and flicker."""
        mean = self._sum / max(self._frames, 1)
        return mean, self._products / (self._frames - 1) if self._frames > 1 else mean**2


def unsteadiness(parts: Sequence[StackPart]) -> float:
    """The near beam's slow variation over these parts, as a relative standard deviation."""
    scaled = [(p.beam_moments[0] / p.exposure.scale, p.beam_moments[1] / p.exposure.scale**2) for p in parts]
    mean, square = np.average(scaled, axis=0, weights=[part.frames for part in parts])
    return float(np.sqrt(max(square / mean**2 - 1, 0))) if mean > 0 else 0.0


def less_glints(spread: float, glint_contrast: float, frames: float) -> float:
    """What is left of `unsteadiness` beyond two standard deviations of what sparse glints make of it."""
    return float(np.sqrt(max(spread**2 - 2 * glint_contrast**2 / SAMPLED_ROWS / np.sqrt(frames), 0)))
