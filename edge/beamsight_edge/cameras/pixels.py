"""Checking that a driver's data is the monochrome, full-depth frame that the unit file promises."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Pixels
from beamsight_edge.cameras.interface import CameraError

# Every 16th row shows a wrong depth as surely as all of them.
_ROW_STEP = 16
# Noise sets the lowest bits somewhere in any real frame of this many pixels.
_MIN_SAMPLES = 256
# So many pixels at one highest value, and fewer just under it, have clipped there.
_CLIPPED_PIXELS = 8
# A black level that the camera subtracts lowers that value by up to this fraction.
_MAX_BLACK_LEVEL = 0.1


def right_aligned(data: NDArray[Any], bit_depth: int, left_aligned: bool) -> Pixels:
    if data.ndim != 2:
        raise CameraError(f"the camera gives colour or packed frames of shape {data.shape}; expected mono")
    if data.dtype not in (np.uint8, np.uint16) or 8 * data.itemsize < bit_depth:
        raise CameraError(f"the camera gives {data.dtype} frames, but [camera] bit_depth is {bit_depth}")
    if data.dtype == np.uint8:
        return data
    pixels: Pixels = data >> (16 - bit_depth) if left_aligned else data
    _check_depth(pixels[::_ROW_STEP], bit_depth)
    return pixels


def _check_depth(sample: Pixels, bit_depth: int) -> None:
    bits = int(np.bitwise_or.reduce(sample, axis=None))
    if bits >> bit_depth:
        raise CameraError(
            f"the camera gives values up to {sample.max()}, past [camera] bit_depth = {bit_depth}; "
            "correct that, or set [capture] left_aligned = true"
        )
    if bit_depth == 16 and bits & 3 == 0 and sample.size >= _MIN_SAMPLES and np.ptp(sample) > 0:
        unused = (bits & -bits).bit_length() - 1
        raise CameraError(
            f"the lowest {unused} bits of every pixel are zero, so saturation would go unseen; "
            f"set [camera] bit_depth = {16 - unused} and [capture] left_aligned = true"
        )
    if (depth := bits.bit_length()) < bit_depth and depth in (8, 10, 12, 14):
        top = int(sample.max())
        clipped = np.count_nonzero(sample == top) if top >= (1 - _MAX_BLACK_LEVEL) * (1 << depth) else 0
        if clipped >= _CLIPPED_PIXELS and clipped > 2 * np.count_nonzero(sample == top - 1):
            raise CameraError(
                f"the frames clip at {top}, as {depth}-bit data does, so saturation would go unseen; "
                f"check [camera] bit_depth = {bit_depth} and [capture] left_aligned"
            )
