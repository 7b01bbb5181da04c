"""Checking that a driver's data is the monochrome, full-depth frame that the unit file promises."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Pixels
from beamsight_edge.cameras.interface import CameraError

# Every 16th row shows a wrong depth as surely as all of them.
_ROW_STEP = 16
# Noise sets the lowest bits somewhere in any real frame of this many pixels.
_FEWEST_SAMPLES = 256


def right_aligned(data: NDArray[Any], bit_depth: int, left_aligned: bool) -> Pixels:
    if data.ndim != 2:
        raise CameraError(f"the camera gives colour or packed frames of shape {data.shape}; expected mono")
    if data.dtype not in (np.uint8, np.uint16) or 8 * data.itemsize < bit_depth:
        raise CameraError(f"the camera gives {data.dtype} frames, but [camera] bit_depth is {bit_depth}")
    if data.dtype == np.uint8:
        return data
    if left_aligned:
        return data >> (16 - bit_depth)
    _check_depth(data[::_ROW_STEP], bit_depth)
    return data


def _check_depth(sample: Pixels, bit_depth: int) -> None:
    bits = int(np.bitwise_or.reduce(sample, axis=None))
    if bits >> bit_depth:
        raise CameraError(
            f"the camera gives values up to {sample.max()}, past [camera] bit_depth = {bit_depth}; "
            "correct that, or set [capture] left_aligned = true"
        )
    if bit_depth == 16 and bits & 3 == 0 and sample.size >= _FEWEST_SAMPLES and np.ptp(sample) > 0:
        unused = (bits & -bits).bit_length() - 1
        raise CameraError(
            f"the lowest {unused} bits of every pixel are zero, so saturation would go unseen; "
            f"set [camera] bit_depth = {16 - unused} and [capture] left_aligned = true"
        )
