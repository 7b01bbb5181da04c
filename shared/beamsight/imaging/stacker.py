"""Streams one window's frames into a stack, keeping only the strip around the beam."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from beamsight.errors import InputError
from beamsight.imaging.accumulator import Accumulator
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.centre_line import fit_line, quick_bands
from beamsight.imaging.correction import check_frame_shape
from beamsight.imaging.darks import choose_dark
from beamsight.imaging.extraction import half_width_px
from beamsight.imaging.frame import Exposure, Frame, as_stored, far_end_up
from beamsight.imaging.repeats import RecentFrames, RepeatCounter
from beamsight.imaging.stack import Stack
from beamsight.unit.model import Unit

# Room for the beam to wander within a window, and for the first frame's fit to be off.
STRIP_MARGIN_PX = 8
# Past this, the exposure with the fewest frames is dropped, so that a hunting exposure can't fill memory.
SUMS_LIMIT_PIXELS = 3_000_000
# Frames farther apart than this have a gap between them, or a step of the clock.
_MAX_INTERVAL_S = 60.0


class Stacker:
    """The strip is found anew from each window's first frames; with no beam there it is the whole frame."""

    def __init__(self, unit: Unit, calibration: Calibration, recent: RecentFrames | None = None) -> None:
        """`recent` holds the earlier windows' frames, whose repeats are left out like the window's own."""
        self._unit, self._calibration = unit, calibration
        self._far_end = unit.geometry.far_end
        shared = recent if unit.processing.reject_repeats else None
        self._counter = RepeatCounter(shared or RecentFrames(), self._far_end)
        self._shape: tuple[int, ...] | None = None
        self._waiting: Frame | None = None
        self._columns: slice | None = None
        self._last_time: datetime | None = None
        self._intervals, self._intervals_s = 0, 0.0
        self._accumulators: dict[tuple[Exposure, bool], Accumulator] = {}

    @property
    def fingerprints(self) -> Sequence[int]:
        return self._counter.marks

    def add(self, frame: Frame) -> None:
        """The caller may reuse the frame's memory afterwards."""
        if frame.pixels.shape != self._shape:
            self._adopt_shape(frame)
        if self._counter.is_repeat(frame) and self._unit.processing.reject_repeats:
            return
        self._note_time(frame.time)
        if self._columns is not None:
            self._accumulate(frame, self._columns)
        elif self._waiting is None:  # the next frame may be this one's laser-off partner
            self._waiting = replace(frame, pixels=frame.pixels.copy())
        else:
            self._open_strip([self._waiting, frame])

    def finish(self) -> Stack:
        if self._waiting is not None:
            self._open_strip([self._waiting])
        repeats = self._counter.repeats
        if self._shape is None or self._columns is None:
            return Stack(repeats=repeats, observed_s=0.0)
        by_setting, self._accumulators = self._accumulators, {}
        accumulators = by_setting.values()
        parts = tuple(accumulator.finish() for accumulator in accumulators)
        rejected = sum(accumulator.rejected_frames for accumulator in accumulators)
        fraction = rejected / max(sum(accumulator.offered_frames for accumulator in accumulators), 1)
        slipped = len({laser_on for (_, laser_on), each in by_setting.items() if each.mislabelled}) == 2
        observed_s = self._intervals_s * (1 + 1 / max(self._intervals, 1))  # The last frame has one too.
        shape = (self._shape[0], self._shape[1])
        return Stack(parts, shape, self._columns.start, fraction, repeats, slipped, round(observed_s, 3))

    def _note_time(self, time: datetime) -> None:
        interval_s = (time - self._last_time).total_seconds() if self._last_time else -1.0
        if 0 <= interval_s <= _MAX_INTERVAL_S:
            self._intervals, self._intervals_s = self._intervals + 1, self._intervals_s + interval_s
        self._last_time = time

    def _adopt_shape(self, frame: Frame) -> None:
        shape = frame.pixels.shape
        if len(shape) != 2 or frame.pixels.dtype not in (np.uint8, np.uint16):
            raise InputError(f"expected a monochrome frame of 8 or 16 bits, got {frame.pixels.dtype} {shape}")
        if self._shape is not None:
            raise InputError(
                f"a frame of {shape[1]}×{shape[0]} pixels follows {self._shape[1]}×{self._shape[0]}"
            )
        check_frame_shape(shape, self._calibration, self._unit)
        self._shape = shape

    def _open_strip(self, frames: list[Frame]) -> None:
        self._waiting, self._columns = None, self._find_strip(frames)
        for frame in frames:
            self._accumulate(frame, self._columns)

    def _find_strip(self, frames: list[Frame]) -> slice:
        rows, columns = far_end_up(frames[0].pixels, self._far_end).shape
        lit = [frame for frame in frames if frame.laser_on]
        if not lit or rows < 2:
            return slice(0, columns)
        dark, _ = choose_dark(self._calibration.darks, lit[0].exposure, lit[0].temperature_c)
        skies = [frame.pixels for frame in frames if not frame.laser_on and frame.exposure == lit[0].exposure]
        bands = quick_bands(far_end_up(lit[0].pixels, self._far_end))
        if skies:
            bands -= quick_bands(far_end_up(skies[0], self._far_end))
        elif dark is not None:
            bands -= quick_bands(far_end_up(dark.counts, self._far_end))
        line = fit_line(bands, rows)
        if line is None:
            return slice(0, columns)
        reach_px = half_width_px(line) + STRIP_MARGIN_PX
        first, last = int((line.centre_px - reach_px).min()), int((line.centre_px + reach_px).max())
        return slice(max(first, 0), min(last + 1, columns))

    def _accumulate(self, frame: Frame, columns: slice) -> None:
        strip = as_stored(far_end_up(frame.pixels, self._far_end)[:, columns], self._far_end)
        key = (frame.exposure, frame.laser_on)
        accumulator = self._accumulators.get(key)
        if accumulator is None:
            self._make_room(frame.exposure, strip.size)
            full_scale, reject = self._unit.camera.full_scale, self._unit.processing.reject_transients
            accumulator = self._accumulators[key] = Accumulator(
                frame, strip, self._far_end, full_scale, reject
            )
        accumulator.add(strip, frame.temperature_c)

    def _make_room(self, exposure: Exposure, strip_pixels: int) -> None:
        earlier = [key for key in self._accumulators if key[0] != exposure]
        for key in earlier:
            self._accumulators[key].release_batch()
        if earlier and (len(self._accumulators) + 1) * strip_pixels > SUMS_LIMIT_PIXELS:
            del self._accumulators[min(earlier, key=lambda key: self._accumulators[key].offered_frames)]
