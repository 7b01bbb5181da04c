"""Cutting a whole-frame stack down to a strip, before it can take a third of the box's memory.

The stacker keeps whole frames when a window's first ones show no beam: by day in clear air, or with the
laser off. The sum of the window is far more sensitive, and is searched here a block at a time.
"""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Image
from beamsight.formats.unit.model import Unit
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.centre_line import band_rows, fit_line
from beamsight.imaging.correction import correct
from beamsight.imaging.extraction import half_width_px
from beamsight.imaging.stack import Stack
from beamsight.imaging.stacker import STRIP_MARGIN_PX

_BLOCK_PX = 128


def narrowed(stack: Stack, calibration: Calibration, unit: Unit) -> Stack:
    """Around the beam; with none, the frame's middle, which still shows a blinding sky."""
    if not stack.frames:
        return Stack()
    rows, columns = stack.parts[0].total.shape
    if columns < stack.frame_shape[unit.geometry.far_end in ("top", "bottom")] or columns <= 2 * _BLOCK_PX:
        return stack
    blocks = (_cut(stack, first, first + _BLOCK_PX) for first in range(0, columns, _BLOCK_PX))
    bands = np.hstack([_bands(block, calibration, unit) for block in blocks])
    if (line := fit_line(bands, rows)) is None:
        return _cut(stack, (columns - _BLOCK_PX) // 2, (columns + _BLOCK_PX) // 2)
    reach_px = half_width_px(line) + STRIP_MARGIN_PX
    return _cut(
        stack, max(int((line.centre_px - reach_px).min()), 0), int((line.centre_px + reach_px).max()) + 1
    )


def _cut(stack: Stack, first: int, end: int) -> Stack:
    parts = tuple(
        replace(part, total=part.total[:, first:end].copy(), peak=part.peak[:, first:end].copy())
        for part in stack.parts
    )
    return replace(stack, parts=parts, first_column=first)


def _bands(block: Stack, calibration: Calibration, unit: Unit) -> Image:
    """Means over bands of rows. A bad pixel takes its row's median."""
    image = correct(block, calibration, unit)
    counts = np.where(image.bad, np.median(image.counts, axis=1, keepdims=True), image.counts)
    height = band_rows(len(counts))
    banded = counts[: len(counts) // height * height].reshape(-1, height, counts.shape[1])
    # Blocks may each settle on another of the window's exposures.
    scale = max(block.parts, key=lambda part: part.frames).exposure.scale / image.exposure_scale
    return np.asarray(banded.mean(axis=1) * scale, np.float32)
