"""One frame's beam in bins, each as long as the beam is wide, so that a spot looks alike at any range."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from beamsight.arrays import Floats, Mask
from beamsight.imaging.ceiling import frame_ceiling
from beamsight.imaging.centre_line import band_rows, fit_line
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamLine
from beamsight.statistics import SIGMA_PER_MAD

# Lanes beside each other across the beam, in its standard deviations: two of sky and a wing on each side.
_LANES = np.array([(-11.5, -8), (-8, -4.5), (-4, -2.5), (-2, 2), (2.5, 4), (4.5, 8), (8, 11.5)])
_NOISE_BINS = 21
# Stands for quantisation, in counts.
_MIN_NOISE = 0.1
CLIPPED = 0.97
# Noise alone lifts about one bin in ten thousand this high.
_SEEN_SIGMAS = 5.0
_STRETCH_BINS = 6


@dataclass(frozen=True, eq=False)
class RangeBins:
    """One frame's beam, from the near end outward. Levels are mean counts above the sky."""

    core: Floats
    wing: Floats
    """The lesser of the two flanks, which goes on rising with a spot after the core has clipped."""
    noise: Floats
    clipped: Mask
    blind: Mask
    """The sky itself clips."""

    @property
    def seen(self) -> Mask:
        return (self.core > _SEEN_SIGMAS * self.noise) & ~self.blind

    @property
    def in_beam(self) -> Mask:
        """Seen, and at the end of a stretch that nearly all is: hot pixels and stray noise aren't."""
        counts = np.convolve(self.seen, np.ones(_STRETCH_BINS))[: len(self.core)]
        return np.asarray(self.seen & (counts >= _STRETCH_BINS - 1))


class Grid:
    """Where the bins lie in a frame that is turned far end up."""

    def __init__(self, line: BeamLine, columns: int, range_map: RangeMap | None) -> None:
        rows = len(line.centre_px)
        edges = [rows]
        last = max(range_map.vanishing_px, 0) if range_map else 0
        while (edge := edges[-1] - max(2, round(2 * line.sigma_px[edges[-1] - 1]))) >= last:
            edges.append(edge)
        self._top, self._bottom = np.array(edges[1:], int), np.array(edges[:-1], int)
        middle = (self._top + self._bottom - 1) // 2
        self.range_m = range_map.range_m(middle) if range_map else np.full(len(middle), np.inf)
        centre, sigma = line.centre_px[middle] + 0.5, np.maximum(line.sigma_px[middle], 1.0)
        sides = np.rint(centre[:, None, None] + sigma[:, None, None] * _LANES).clip(0, columns).astype(int)
        self._columns = slice(sides.min(initial=columns), sides.max(initial=0))
        self._left, self._right = np.moveaxis(sides - self._columns.start, 2, 0)
        self._pixels = (self._right - self._left) * (self._bottom - self._top)[:, None]
        self._axis = (middle, centre.astype(int).clip(0, columns - 1))

    def measure(self, image: NDArray[Any], saturation_counts: float) -> RangeBins:
        strip = np.ascontiguousarray(image[:, self._columns])
        sums = cv2.integral(strip, sdepth=cv2.CV_64F)
        top, bottom, left, right = self._top[:, None], self._bottom[:, None], self._left, self._right
        totals = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        means = np.where(self._pixels > 0, totals / np.maximum(self._pixels, 1), np.nan)
        outer_left, sky_left, wing_left, core, wing_right, sky_right, outer_right = means.T
        # At the frame's edge, both samples of the sky come from the side that is in view.
        first = np.where(np.isnan(sky_left), outer_right, sky_left)
        second = np.where(np.isnan(sky_right), outer_left, sky_right)
        sky = (first + second) / 2
        limit = CLIPPED * min(saturation_counts, frame_ceiling(strip))
        return RangeBins(
            core=np.nan_to_num(core - sky),
            wing=np.nan_to_num(np.fmin(wing_left, wing_right) - sky),
            noise=_noise(np.nan_to_num(first - second)),
            clipped=image[self._axis] >= limit,
            blind=~(sky < limit),
        )


def find_line(image: NDArray[Any], sky: NDArray[Any] | None) -> BeamLine | None:
    """The beam in a single frame. `sky` is one without it, at the same exposure."""
    bands = _bands(image) if sky is None else _bands(image) - _bands(sky)
    return fit_line(bands, len(image))


def _bands(image: NDArray[Any]) -> NDArray[np.float32]:
    """The lesser of two rows is free of hot pixels."""
    height = band_rows(len(image))
    end = len(image) // height * height
    pairs = np.minimum(image[0:end:2], image[1:end:2]).reshape(-1, height // 2, image.shape[1])
    return np.asarray(pairs.mean(axis=1, dtype=np.float32))


def _noise(sky_difference: Floats) -> Floats:
    """From the sky's two sides, so that fixed detail behind the beam counts as noise too."""
    spread = np.pad(np.abs(sky_difference), _NOISE_BINS // 2, mode="reflect")
    typical = np.sort(sliding_window_view(spread, _NOISE_BINS), axis=1)[:, _NOISE_BINS // 2]
    return np.asarray(np.maximum(SIGMA_PER_MAD * typical, _MIN_NOISE))
