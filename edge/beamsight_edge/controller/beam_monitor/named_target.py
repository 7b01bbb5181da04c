"""Classifies the frames of a beam that is meant to end on a technician's target.

At the laser's lowest power only the spot may show, and the ranges are what is being calibrated.
"""

from contextlib import suppress

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsight.arrays import Floats, Image, Mask
from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame, far_end_up
from beamsight.imaging.geometry import far_end_is_first
from beamsight.unit.model import Unit
from beamsight_edge.controller.beam_monitor.sight import Sight, Verdict, is_blinded, upright_range_map

# The old calibration, or the distance as typed, may be this far off.
_NEAREST_FRACTION_OF_TARGET = 0.8
# Before any calibration the beam is taken to vanish this far into the frame, which overstates every range.
_DEEPEST_VANISHING_FRACTION = 0.2
_FAR_M = 50_000.0
# A lamp may flicker by this fraction of its light.
_FLICKER = 0.3
# Light is this many times what noise takes away from a row, and at least so many counts.
_NOISE_FACTOR, _MIN_COUNTS = 2.0, 1.0
# The target's spot twinkles, but not to less than this.
_VANISHED = 0.35
# A spot outshines the air around it by this factor. One under this fraction of the brightest is a ghost.
_SPOT_CONTRAST, _MIN_SPOT_FRACTION = 4.0, 0.1
_AIR_FRACTION_OF_ROWS = 1 / 8


class TargetClassifier:
    """Compares each frame with the last laser-off one, which must have the same exposure."""

    def __init__(self, unit: Unit, calibration: Calibration, target_m: float) -> None:
        self._unit, self._calibration = unit, calibration
        self._limit_m = min(unit.safety.range_m, _NEAREST_FRACTION_OF_TARGET * target_m)
        self._sky: Frame | None = None
        self.forget()

    def forget(self) -> None:
        self._first: Floats | None = None
        self._other_spots: Mask | None = None

    def note_sky(self, frame: Frame) -> None:
        self._sky = frame

    def look_while_off(self, frame: Frame, settling: bool) -> Sight:
        self._sky = frame
        return Sight.BLIND if is_blinded(frame.pixels, self._unit, self._calibration) else Sight.NO_BEAM

    def look(self, frame: Frame, settling: bool) -> Verdict:
        if self._sky is None or is_blinded(frame.pixels, self._unit, self._calibration):
            return Verdict(Sight.BLIND)
        light = self._light_by_row(frame, self._sky)
        if not light.any():
            return Verdict(Sight.NO_BEAM)
        ranges_m = self._ranges_m(frame, len(light))
        end = int(np.argmax(light > 0))
        others = _spots_before_the_last(light) & (light > _MIN_SPOT_FRACTION * light.max())
        near = ranges_m < self._limit_m if ranges_m is not None else np.full(len(light), self._limit_m > 0)
        # A drop or an insect makes a spot in one frame only.
        stayed = others & near & (False if self._other_spots is None else self._other_spots)
        self._other_spots = others
        if ranges_m is not None and near[end]:
            return Verdict(Sight.TARGET, float(ranges_m[end]))
        if stayed.any():
            return Verdict(Sight.TARGET, None if ranges_m is None else float(ranges_m[stayed].min()))
        self._first = light if self._first is None else self._first
        return Verdict(Sight.NO_BEAM if _has_faded(light, self._first) else Sight.BEAM)

    def _light_by_row(self, frame: Frame, sky: Frame) -> Floats:
        """The laser's brightest light in each row, far end first, over the least that shows; else 0."""
        lit, unlit = (self._smoothed(each) for each in (frame, sky))
        change = lit - unlit
        noise = float(np.quantile(-change.min(axis=1), 0.75))
        lamps = np.maximum(unlit - np.median(unlit[::4, ::4]), 0)
        light = (change - _FLICKER * lamps).max(axis=1) / (_NOISE_FACTOR * max(noise, 0) + _MIN_COUNTS)
        return np.where(light > 1, light, 0.0)

    def _smoothed(self, frame: Frame) -> Image:
        counts = cv2.boxFilter(frame.pixels, cv2.CV_32F, (3, 3))
        return far_end_up(np.asarray(counts, np.float32), self._unit.geometry.far_end)

    def _ranges_m(self, frame: Frame, rows: int) -> Floats | None:
        """By the calibration in force, else by the optics alone."""
        row = _DEEPEST_VANISHING_FRACTION * rows
        aimed = {"target_pixel": row if far_end_is_first(self._unit) else rows - 1 - row}
        geometry = self._unit.geometry.model_copy(update=aimed | {"target_range_m": _FAR_M})
        for unit in (self._unit, self._unit.model_copy(update={"geometry": geometry})):
            with suppress(InputError):
                return upright_range_map(unit, self._calibration, frame).range_m(np.arange(rows))
        return None


def _spots(light: Floats) -> Mask:
    half = max(int(len(light) * _AIR_FRACTION_OF_ROWS / 2), 1)
    air = np.median(sliding_window_view(np.pad(light, half, "reflect"), 2 * half + 1), axis=1)
    return np.asarray(light > _SPOT_CONTRAST * np.maximum(air, 1))


def _spots_before_the_last(light: Floats) -> Mask:
    """The rows of every spot that lies in front of another."""
    spots = _spots(light)
    begins = spots & ~np.concatenate([[False], spots[:-1]])
    return np.asarray(spots & (np.cumsum(begins) > 1))


def _has_faded(light: Floats, first: Floats) -> bool:
    """Whether the target's spot has gone; or, where none stood out, the brightest light."""
    spots = _spots(first)
    target = spots & ~_spots_before_the_last(first) if spots.any() else first == first.max()
    return bool(light[target].max() < _VANISHED * first[target].max())
