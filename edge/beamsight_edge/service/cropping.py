"""Cropping a whole-frame stack to the region of interest, before it can take a third of the box's memory.

The stacker keeps whole frames when a window's first ones show no beam: by day in clear air, or with the
laser off. The sum of the window is far more sensitive, and is searched here a block at a time.
"""

import logging
from dataclasses import replace

import numpy as np

from beamsight.arrays import Image
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.centre_line import band_rows, fit_line
from beamsight.imaging.correction import correct
from beamsight.imaging.extraction import half_width_px
from beamsight.imaging.frame import Exposure, Frame
from beamsight.imaging.repeats import RecentFrames
from beamsight.imaging.stack import Stack
from beamsight.imaging.stacker import STRIP_MARGIN_PX, Stacker
from beamsight.pipeline import Pipeline
from beamsight.unit.model import Unit
from beamsight_edge.service.allocator import give_back_free_memory

log = logging.getLogger(__name__)

_BLOCK_PX = 64
_NO_BEAM_PX = 48
# A narrower frame costs little as it is.
_WIDE_PX = 256
# A hunting exposure must not fill the memory with pieces either.
_MAX_PIECES = 4


class WindowStacker:
    """Stacks one window after another, holding whole-frame sums for one exposure at a time."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        # The camera's reader knows the earlier windows. This is for a recording that loops within one.
        self._recent = RecentFrames()
        self._stacker, self._exposure = self._new_stacker(), Exposure()
        self._pieces: list[Stack] = []
        self._frames = 0
        self._likely_wide: bool | None = None

    def add(self, frame: Frame) -> None:
        if self._likely_wide is None:
            self._likely_wide = min(frame.pixels.shape) > _WIDE_PX
        if self._likely_wide and frame.exposure != self._exposure:
            self._close_piece()
        self._exposure = frame.exposure
        self._stacker.add(frame)

    def finish(self) -> Stack:
        try:
            self._close_piece()
            stack = _joined(self._pieces)
            if left_out := self._frames - stack.frames:
                log.warning(
                    "%d frames are left out: the exposure or the beam's place kept changing", left_out
                )
            return stack
        finally:
            self._pieces, self._frames = [], 0
            self._recent.forget()

    def _new_stacker(self) -> Stacker:
        return Stacker(self._pipeline.unit, self._pipeline.calibration, self._recent)

    def _close_piece(self) -> None:
        stacker, self._stacker = self._stacker, self._new_stacker()
        stack, unit = stacker.finish(), self._pipeline.unit
        if stack.frames:
            self._frames += stack.frames
            self._likely_wide = _is_wide(stack, unit)
            self._pieces.append(cropped(stack, self._pipeline.calibration, unit))
            self._pieces = sorted(self._pieces, key=lambda piece: -piece.frames)[:_MAX_PIECES]
            give_back_free_memory()


def cropped(stack: Stack, calibration: Calibration, unit: Unit) -> Stack:
    """The strip around the beam; with no beam, the frame's middle, which still shows a blinding sky."""
    if not stack.frames:
        return Stack()
    rows, columns = stack.parts[0].total.shape
    if not _is_wide(stack, unit):
        return stack
    blocks = (_cut(stack, first, first + _BLOCK_PX) for first in range(0, columns, _BLOCK_PX))
    bands = np.hstack([_bands(block, calibration, unit) for block in blocks])
    if (line := fit_line(bands, rows)) is None:
        return _cut(stack, (columns - _NO_BEAM_PX) // 2, (columns + _NO_BEAM_PX) // 2)
    reach_px = half_width_px(line) + STRIP_MARGIN_PX
    return _cut(
        stack, max(int((line.centre_px - reach_px).min()), 0), int((line.centre_px + reach_px).max()) + 1
    )


def _is_wide(stack: Stack, unit: Unit) -> bool:
    across_px = stack.frame_shape[unit.geometry.far_end in ("top", "bottom")]
    return _WIDE_PX < across_px <= _width_px(stack)


def _width_px(stack: Stack) -> int:
    return int(stack.parts[0].total.shape[1])


def _joined(pieces: list[Stack]) -> Stack:
    """The first piece, with those that cover its strip but for the margins."""
    if len(pieces) < 2:
        return pieces[0] if pieces else Stack()
    first, end = pieces[0].first_column, pieces[0].first_column + _width_px(pieces[0])
    kept = [
        piece
        for piece in pieces
        if piece.frame_shape == pieces[0].frame_shape
        and piece.first_column <= first + STRIP_MARGIN_PX
        and piece.first_column + _width_px(piece) >= end - STRIP_MARGIN_PX
    ]
    first = max(piece.first_column for piece in kept)
    end = min(piece.first_column + _width_px(piece) for piece in kept)
    parts = tuple(part for piece in kept for part in _cut(piece, first, end).parts)
    rejected = sum(piece.rejected_share * piece.frames for piece in kept) / sum(
        piece.frames for piece in kept
    )
    return Stack(
        parts,
        pieces[0].frame_shape,
        first,
        rejected,
        labels_slipped=any(piece.labels_slipped for piece in kept),
        observed_s=sum(piece.observed_s or 0.0 for piece in kept),
    )


def _cut(stack: Stack, first: int, end: int) -> Stack:
    """Columns count from the frame's edge."""
    columns = slice(first - stack.first_column, end - stack.first_column)
    parts = tuple(
        replace(part, total=part.total[:, columns].copy(), peak=part.peak[:, columns].copy())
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
