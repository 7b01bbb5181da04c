"""Averaging calibration frames as a stream, so that one bad frame does not spoil a master."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Floats, Image, Pixels
from beamsight.statistics import SIGMA_PER_MAD

_BLOCKS = 16
# Far enough out that noise alone rejects about one frame, or one pixel, in a million.
_OUTLIER_SIGMAS = 6.0
# A frame this close to the others does no harm, however steady they are.
_HARMLESS_FRACTION = 0.01
_HARMLESS_COUNTS = 0.5
_SAMPLES = 40_000


@dataclass(frozen=True, eq=False)
class Combined:
    mean: Image
    peak: Pixels
    """Each pixel's highest value in the frames that were used."""
    frames: int
    rejected: tuple[int, ...]
    """The places, from 0, of the frames that were left out."""


def combine(frames: Iterable[Pixels]) -> Combined:
    """The mean of frames of one shape, of which there must be at least one.

    A frame whose block means stand far from those of the others (a lifted cap, a lamp that went out) is
    left out, which takes a second pass: `frames` must be a list, or start afresh when iterated again.
    At each pixel, one wild value (a cosmic ray) is left out too. Both need three frames or more.
    """
    total = _Total(frames, skip=())
    if rejected := _odd_frames(np.array(total.thumbnails)):
        del total
        total = _Total(frames, skip=rejected)
    return Combined(total.robust_mean(), total.highest, len(total.thumbnails), rejected)


def block_means(image: NDArray[np.number], blocks: int = _BLOCKS) -> Floats:
    """The image shrunk to at most `blocks` each way."""
    size = (min(blocks, image.shape[1]), min(blocks, image.shape[0]))
    shrunk = cv2.resize(image.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
    return np.asarray(shrunk, dtype=np.float64)


def centre_and_spread(values: NDArray[np.floating]) -> tuple[float, float]:
    """The median, and the standard deviation by the median absolute deviation, of an even sample."""
    # An odd step doesn't keep to the same few columns.
    sample = values.ravel()[:: values.size // _SAMPLES | 1]
    centre = float(np.median(sample))
    return centre, SIGMA_PER_MAD * float(np.median(np.abs(sample - centre)))


class _Total:
    def __init__(self, frames: Iterable[Pixels], skip: Collection[int]) -> None:
        self.thumbnails: list[Floats] = []
        for index, pixels in enumerate(frames):
            if index in skip:
                continue
            if not self.thumbnails:
                self.sum = np.zeros(pixels.shape, np.uint32)
                self.highest, self.lowest = pixels.astype(np.uint16), pixels.astype(np.uint16)
            self.sum += pixels
            np.maximum(self.highest, pixels, out=self.highest)
            np.minimum(self.lowest, pixels, out=self.lowest)
            self.thumbnails.append(block_means(pixels).ravel())

    def robust_mean(self) -> Image:
        """The plain mean, which has the least noise, except where one extreme stands out on its own."""
        count = len(self.thumbnails)
        mean = np.divide(self.sum, count, dtype=np.float32)
        if count < 3:
            return mean
        inner = np.divide(self.sum - self.highest - self.lowest, count - 2, dtype=np.float32)
        pull = mean - inner
        usual, spread = centre_and_spread(pull)
        pull -= usual
        # Rounding to whole counts gives a quiet sensor a spread of zero.
        wild = np.abs(pull) > _OUTLIER_SIGMAS * max(spread, 1 / count)
        mean[wild] -= pull[wild]
        return mean


def _odd_frames(thumbnails: Floats) -> tuple[int, ...]:
    if len(thumbnails) < 3:
        return ()
    typical = np.median(thumbnails, axis=0)
    departure = np.abs(thumbnails - typical).max(axis=1)
    harmless = max(_HARMLESS_COUNTS, _HARMLESS_FRACTION * float(typical.mean()))
    limit = max(_OUTLIER_SIGMAS * float(np.median(departure)), harmless)
    return tuple(int(index) for index in np.flatnonzero(departure > limit))
