"""From values as stored to right-aligned counts, whose full scale is 2**bit_depth − 1."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Pixels
from beamsight.errors import InputError

_SAMPLE_ROWS = 16


class OutOfRangeError(InputError):
    """Values that the unit's camera can't give: a wrong bit depth or, in a lone frame, damage."""


def to_counts(path: Path, stored: NDArray[Any], bit_depth: int) -> Pixels:
    """Right-align the values.

    Data in the top of 16 bits is told by its unused low bits, which noise would otherwise stir.

    That holds for a dark frame too, where no value is high enough to show it.
    """
    pixels = _as_unsigned(path, stored)
    if pixels.dtype == np.uint8:
        if bit_depth > 8:
            raise InputError(f"{path}: holds 8-bit data, but the unit's [camera] bit_depth is {bit_depth}")
        return pixels
    spare_bits = 16 - bit_depth
    if spare_bits == 0:
        return pixels
    highest, full_scale = int(pixels.max()), (1 << bit_depth) - 1
    # Nearly always, one row is enough to show that the low bits are in use.
    if _is_padded(pixels[len(pixels) // 2], bit_depth) and _is_padded(pixels, bit_depth):
        sample = pixels[:: max(1, len(pixels) // _SAMPLE_ROWS)]
        if highest > full_scale or _shows_noise(sample, 1 << spare_bits):
            return np.asarray(pixels >> spare_bits)
    elif highest > full_scale:
        raise OutOfRangeError(
            f"{path}: holds values up to {highest}, but the unit's [camera] bit_depth of {bit_depth} ends at "
            f"{full_scale}, and they aren't {bit_depth}-bit values in the top of 16 bits"
        )
    return pixels


def _as_unsigned(path: Path, stored: NDArray[Any]) -> Pixels:
    if stored.dtype in (np.uint8, np.uint16):
        return stored
    lowest, highest = stored.min(), stored.max()
    if not (lowest >= 0 and highest <= 0xFFFF) or (stored.dtype.kind == "f" and (stored % 1).any()):
        raise InputError(
            f"{path}: holds {stored.dtype.name} values from {lowest:g} to {highest:g}, "
            "expected raw counts: whole numbers from 0 to 65535"
        )
    return stored.astype(np.uint16)


def _is_padded(pixels: Pixels, bit_depth: int) -> bool:
    """The low bits are zeros, except at saturation; or the values were stretched to end at 65535."""
    spare_bits = 16 - bit_depth
    mask = (1 << spare_bits) - 1
    if not np.bitwise_or.reduce(pixels, axis=None) & mask:
        return True
    low = pixels & mask
    # Stretching, or copying the top bits, fills the low bits to within one of the top bits' value.
    stretched = low - (pixels >> bit_depth) + np.uint16(1) <= 2
    return not low[pixels != 0xFFFF].any() or (spare_bits > 1 and bool(stretched.all()))


def _shows_noise(sample: Pixels, step: int) -> bool:
    """A blank image has empty low bits by chance."""
    levels = np.unique(sample)
    return len(levels) > 2 or int(levels[-1]) - int(levels[0]) == step
