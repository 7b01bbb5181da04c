"""The level at which frames really clip: under full scale with a wrong depth or a black level subtracted."""

import math

import numpy as np

from beamsight.arrays import Mask, Pixels
from beamsight.imaging import thresholds
from beamsight.imaging.stack import StackPart

# Light thins out smoothly toward its brightest pixel, so this much of the scale holds more than one level.
_JUST_UNDER, _JUST_UNDER_COUNTS = 0.01, 2
# Pixels' own ceilings, left by a black level or a gain for each, lie within this fraction of the highest.
_CEILING_SPREAD = 0.2
# Where the highest of a pixel's frames is usually this far above their mean, no pixel is steady by chance.
_CLEAR_NOISE_COUNTS = 3.0


def observed_ceiling(part: StackPart, bad: Mask, distinct_frames: bool = True) -> float:
    """In raw counts; infinite where nothing shows one. Among repeated frames, pixels hold still by chance."""
    usable = ~bad
    peaks, pixels = part.peak[usable], thresholds.MIN_CEILING_PIXELS
    if peaks.size <= pixels:
        return np.inf
    # Not the very highest, which may be a stuck pixel's.
    top = int(np.partition(peaks, -pixels)[-pixels])
    bright = usable & (part.peak >= (1 - _CEILING_SPREAD) * top)
    peaks = part.peak[bright]
    if top < thresholds.MIN_CEILING_COUNTS or peaks.size == np.count_nonzero(usable):
        return np.inf
    shared = top if _piles_up(peaks, top) else np.inf
    return min(shared, _lowest_pinned(part, bright) if distinct_frames else np.inf)


def frame_ceiling(pixels: Pixels) -> float:
    """The same from one frame, and cheap enough for every frame. It finds only a level that pixels share."""
    top = int(pixels.max(initial=0))
    return top if top >= thresholds.MIN_CEILING_COUNTS and _piles_up(pixels, top) else np.inf


def _piles_up(counts: Pixels, top: int) -> bool:
    if (piled := np.count_nonzero(counts == top)) < thresholds.MIN_CEILING_PIXELS:
        return False
    lowest = math.ceil((1 - _JUST_UNDER) * top - _JUST_UNDER_COUNTS)
    return bool(piled > np.count_nonzero((counts < top) & (counts >= lowest)))


def _lowest_pinned(part: StackPart, bright: Mask) -> float:
    """Bright pixels that hold one value in every frame, while the rest of the image has noise."""
    if part.frames < thresholds.MIN_FRAMES:
        return np.inf
    above_mean = part.peak - part.total / part.frames
    pinned = bright & (above_mean == 0)
    if np.count_nonzero(pinned) < thresholds.MIN_CEILING_PIXELS:
        return np.inf
    moving = above_mean[(above_mean > 0) & (part.peak >= part.peak[pinned].min() / 2)]
    noisy = moving.size and np.median(moving) >= _CLEAR_NOISE_COUNTS
    return float(part.peak[pinned].min()) if noisy else np.inf
