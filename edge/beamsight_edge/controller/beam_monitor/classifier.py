"""Classifies each frame as showing the beam, no beam, a target in the beam, or nothing usable."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from beamsight.arrays import Mask, Pixels
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame, far_end_up
from beamsight.imaging.ranging import RangeMap
from beamsight.unit.model import Unit
from beamsight_edge.controller.beam_monitor import detectors
from beamsight_edge.controller.beam_monitor.persistent_spots import PersistentSpots
from beamsight_edge.controller.beam_monitor.range_bins import Grid, RangeBins, find_line
from beamsight_edge.controller.beam_monitor.sight import (
    Sight,
    Verdict,
    is_blinded,
    saturation_counts,
    upright_range_map,
)

_EARLIER_FRAMES = 3
_REFIT_EVERY = 30
# An earlier exposure may still be in force while the camera settles, and is allowed this many frames more.
_SETTLING_FRAMES = 4
# A target this near the frame's edge has no air in front of it to compare: it counts as a vanished beam.
_EDGE_BINS = 2 * detectors.SPOT_BINS + 1
# No air changes its backscatter by this factor between two frames, all along the path.
_VANISHED = 0.35
_VANISHED_FRACTION = 0.9
# Of the bins.
_BLIND_FRACTION = 0.25
# For pointing drift and the bins' own length: a target just inside the range must not pass for outside.
_RANGE_MARGIN_BINS = 1


@dataclass(frozen=True, eq=False)
class _Lit:
    image: Pixels
    bins: RangeBins
    min_scale: float
    max_scale: float


class FrameClassifier:
    """Compares each frame with the last few.

    Use from one thread. Raises InputError if there is a safety range and no way to tell ranges.
    """

    def __init__(self, unit: Unit, calibration: Calibration) -> None:
        self._unit, self._calibration = unit, calibration
        self._saturation_counts = saturation_counts(unit, calibration)
        self._shape: tuple[int, ...] = ()
        self._range_map: RangeMap | None = None
        self._grid: Grid | None = None
        self._earlier: deque[_Lit] = deque(maxlen=_EARLIER_FRAMES)
        self._persistent = PersistentSpots()
        self._sky: Frame | None = None
        self._scales: deque[float] = deque(maxlen=_SETTLING_FRAMES)
        self._until_refit = 0

    def forget(self) -> None:
        """Drop the earlier frames, which say nothing of those after a break in the emission."""
        self._earlier.clear()
        self._persistent.forget()

    def look_while_off(self, frame: Frame, settling: bool) -> Sight:
        """Classify a frame taken with the laser switched off. BEAM means that it shines all the same."""
        image = self._admit(frame, settling)
        if image is None:
            return Sight.BLIND
        if self._grid:
            bins = self._grid.measure(image, self._saturation_counts)
            if bins.blind.mean() > _BLIND_FRACTION:
                return Sight.BLIND
            if _shows_beam(bins):
                return Sight.BEAM
        self._sky = self._sky if settling else frame
        return Sight.NO_BEAM

    def look(self, frame: Frame, settling: bool) -> Verdict:
        """Classify a frame taken with the laser on.

        `settling` says that its exposure may be an earlier one.
        """
        image = self._admit(frame, settling)
        if image is None:
            return Verdict(Sight.BLIND)
        if not self._earlier:
            self._refit(frame)
        if self._grid is None:
            return Verdict(Sight.NO_BEAM)
        bins = self._grid.measure(image, self._saturation_counts)
        if bins.blind.mean() > _BLIND_FRACTION:
            # Glare that comes with the laser is a spot close by.
            return Verdict(Sight.BLIND if self._earlier else Sight.NO_BEAM)
        if not _shows_beam(bins) or self._has_faded(bins):
            return Verdict(Sight.NO_BEAM)
        if (range_m := self._target_range_m(self._grid, bins, frame)) is not None:
            return Verdict(Sight.TARGET, range_m)
        self._earlier.append(_Lit(image, bins, min(self._scales), max(self._scales)))
        self._until_refit -= 1
        if self._until_refit <= 0 and not settling and not self._persistent.repeated.any():
            self._refit(frame)
        return Verdict(Sight.BEAM)

    def note_sky(self, frame: Frame) -> None:
        """Keep a settled laser-off frame as the background."""
        self._sky = frame

    def _admit(self, frame: Frame, settling: bool) -> Pixels | None:
        image = far_end_up(frame.pixels, self._unit.geometry.far_end)
        if image.shape != self._shape:
            if self._unit.safety.range_m:
                self._range_map = upright_range_map(self._unit, self._calibration, frame)
            self._shape, self._grid, self._sky = image.shape, None, None
            self._earlier.clear()
        if settling:
            self._until_refit = 0
        if not settling or frame.exposure.scale not in self._scales:
            self._scales.append(frame.exposure.scale)
        return None if is_blinded(image, self._unit, self._calibration) else image

    def _refit(self, frame: Frame) -> None:
        """The beam drifts, and fog or clipping may have spoilt the last fit."""
        self._until_refit = _REFIT_EVERY
        far_end, sky = self._unit.geometry.far_end, self._sky
        image = far_end_up(frame.pixels, far_end)
        line = find_line(
            image, far_end_up(sky.pixels, far_end) if sky and sky.exposure == frame.exposure else None
        )
        if line is None:
            return
        grid = Grid(line, image.shape[1], self._range_map)
        if len(grid.range_m) < 2 * _EDGE_BINS:
            return
        if self._grid is not None:
            old, new = (each.measure(image, self._saturation_counts) for each in (self._grid, grid))
            if _clarity(new) <= _clarity(old):
                return
        self._grid = grid
        self._persistent.forget()
        for _ in range(len(self._earlier)):
            lit = self._earlier.popleft()
            self._earlier.append(replace(lit, bins=grid.measure(lit.image, self._saturation_counts)))

    def _has_faded(self, bins: RangeBins) -> bool:
        """Whether the whole beam has dimmed at once, by more than any recent exposure could explain."""
        if not self._earlier:
            return False
        last = self._earlier[-1]
        expected = last.bins.core * min(self._scales) / last.max_scale
        faded = (bins.core < _VANISHED * expected) & ~bins.clipped
        judged = (last.bins.seen | bins.seen) & ~bins.blind
        judged[:_EDGE_BINS] = False
        return bool(judged.any() and faded[judged].mean() >= _VANISHED_FRACTION)

    def _target_range_m(self, grid: Grid, bins: RangeBins, frame: Frame) -> float | None:
        spots = detectors.sharp_spots(bins)
        found, flared = np.zeros_like(spots), np.ones_like(spots)
        if self._earlier:
            change = detectors.change_from(bins, [lit.bins for lit in self._earlier])
            flared = change.flared
            if len(self._earlier) == _EARLIER_FRAMES:
                last = self._earlier[-1]
                gains = (min(self._scales) / last.max_scale, max(self._scales) / last.min_scale)
                if any(detectors.shows_drops(lit.bins) for lit in self._earlier):
                    found |= detectors.shadows_among_drops(bins, change, spots, gains)
                    gains = (gains[0], gains[0])
                found |= detectors.new_shadows(bins, grid.range_m, change, spots, gains)
        found |= detectors.beam_ends(bins, grid.range_m, spots, flared) | detectors.cliffs(bins, grid.range_m)
        if len(self._earlier) < _EARLIER_FRAMES:
            found |= detectors.dies_at_once(bins, grid.range_m)
        persistent = self._persistent.update(spots, flared)
        if self._persistent.repeated.any():
            persistent |= self._persistent.repeated & detectors.last_light(bins)
            found |= persistent & ~self._lamps(grid, bins, frame)
        if not found.any():
            return None
        index = detectors.locate(bins, found)
        inside = grid.range_m[max(index - _RANGE_MARGIN_BINS, 0)] <= self._unit.safety.range_m
        return float(grid.range_m[index]) if inside else None

    def _lamps(self, grid: Grid, bins: RangeBins, frame: Frame) -> Mask:
        """Spots that shine with the laser off too."""
        if self._sky is None:
            return np.zeros_like(bins.blind)
        sky = grid.measure(far_end_up(self._sky.pixels, self._unit.geometry.far_end), self._saturation_counts)
        scaled = sky.core * frame.exposure.scale / self._sky.exposure.scale
        return sky.seen & (sky.clipped | (scaled > bins.core / 3))


def _shows_beam(bins: RangeBins) -> bool:
    return bool(bins.in_beam[_EDGE_BINS + detectors.SPOT_BINS :].any())


def _clarity(bins: RangeBins) -> float:
    """How many bins show the beam, and how plainly: a grid that is too wide or astray has less."""
    return float(np.log1p(np.maximum(bins.core / bins.noise, 0))[bins.seen].sum())
