"""Follows the beam from frame to frame, and says what each one shows."""

from collections import deque
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from beamsight.arrays import Mask, Pixels
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame, far_end_up
from beamsight.imaging.geometry import far_end_is_first, unit_range_map
from beamsight.imaging.ranging import RangeMap
from beamsight.unit.model import Unit
from beamsight_edge.controller.watch import signs
from beamsight_edge.controller.watch.cells import CLIPPED, Cells, Grid, find_line
from beamsight_edge.controller.watch.lasting import LastingSpots

_EARLIER_FRAMES = 3
_REFIT_EVERY = 30
# An earlier exposure may still be in force while the camera settles, and is allowed this many frames more.
_DOUBTFUL_FRAMES = 4
# A target this near the frame's edge has no air in front of it to compare: it counts as a vanished beam.
_EDGE_CELLS = 2 * signs.SPOT_CELLS + 1
# No air changes its backscatter by this factor between two frames, all along the path.
_VANISHED = 0.35
_VANISHED_SHARE = 0.9
# Of the cells, and of the whole frame, where no beam has been found yet.
_BLIND_SHARE = 0.25
_BLIND_FRAME_SHARE = 0.5
# Only a flat frame, such as a black night at eight bits, can honestly be the same twice.
_FLAT = 0.02
# For pointing drift and the cells' own length: a target just inside the range must not pass for outside.
_RANGE_MARGIN_CELLS = 1


class Sight(Enum):
    BEAM = auto()
    NO_BEAM = auto()
    TARGET = auto()
    BLIND = auto()
    """The frame tells nothing: the sky clips, or the camera repeats itself."""


@dataclass(frozen=True)
class Verdict:
    sight: Sight
    range_m: float | None = None


@dataclass(frozen=True, eq=False)
class _Lit:
    image: Pixels
    cells: Cells
    least_scale: float
    greatest_scale: float


class BeamWatch:
    """Use from one thread. Raises InputError if there is a safety range and no way to tell ranges."""

    def __init__(self, unit: Unit, calibration: Calibration) -> None:
        self._unit, self._calibration = unit, calibration
        noise = calibration.noise
        self._saturation_counts = (noise and noise.saturation_counts) or unit.camera.full_scale
        self._shape: tuple[int, ...] = ()
        self._range_map: RangeMap | None = None
        self._grid: Grid | None = None
        self._earlier: deque[_Lit] = deque(maxlen=_EARLIER_FRAMES)
        self._lasting = LastingSpots()
        self._sky: Frame | None = None
        self._scales: deque[float] = deque(maxlen=_DOUBTFUL_FRAMES)
        self._sample = b""
        self._until_refit = 0

    def forget(self) -> None:
        """Frames from before a break in the emission say nothing of those after it."""
        self._earlier.clear()
        self._lasting.forget()

    def look_while_off(self, frame: Frame, settling: bool) -> Sight:
        """With the laser switched off. BEAM means that it shines all the same."""
        image = self._admit(frame, settling)
        if image is None:
            return Sight.BLIND
        if self._grid:
            cells = self._grid.measure(image, self._saturation_counts)
            if cells.blind.mean() > _BLIND_SHARE:
                return Sight.BLIND
            if _shows_beam(cells):
                return Sight.BEAM
        self._sky = self._sky if settling else frame
        return Sight.NO_BEAM

    def look(self, frame: Frame, settling: bool) -> Verdict:
        """With the laser switched on. `settling` says that the frame's exposure may be an earlier one."""
        image = self._admit(frame, settling)
        if image is None:
            return Verdict(Sight.BLIND)
        if not self._earlier:
            self._refit(frame)
        if self._grid is None:
            return Verdict(Sight.NO_BEAM)
        cells = self._grid.measure(image, self._saturation_counts)
        if cells.blind.mean() > _BLIND_SHARE:
            # Glare that comes with the laser is a spot close by.
            return Verdict(Sight.BLIND if self._earlier else Sight.NO_BEAM)
        if not _shows_beam(cells) or self._has_faded(cells):
            return Verdict(Sight.NO_BEAM)
        if (range_m := self._target_range_m(self._grid, cells, frame)) is not None:
            return Verdict(Sight.TARGET, range_m)
        self._earlier.append(_Lit(image, cells, min(self._scales), max(self._scales)))
        self._until_refit -= 1
        if self._until_refit <= 0 and not settling and not self._lasting.repeated.any():
            self._refit(frame)
        return Verdict(Sight.BEAM)

    def note_sky(self, frame: Frame) -> None:
        """A settled laser-off frame between lit ones."""
        self._sky = frame

    def _admit(self, frame: Frame, settling: bool) -> Pixels | None:
        image = far_end_up(frame.pixels, self._unit.geometry.far_end)
        if image.shape != self._shape:
            self._range_map = self._upright_range_map(frame) if self._unit.safety.range_m else None
            self._shape, self._grid, self._sky = image.shape, None, None
            self._earlier.clear()
        if settling:
            self._until_refit = 0
        if not settling or frame.exposure.scale not in self._scales:
            self._scales.append(frame.exposure.scale)
        sample = image[:: len(image) // 32 + 1, :: image.shape[1] // 128 + 1]
        previous, self._sample = self._sample, sample.tobytes()
        frozen = self._sample == previous and np.ptp(sample) > _FLAT * self._saturation_counts
        clipped = (sample >= CLIPPED * self._saturation_counts).mean()
        return None if frozen or clipped > _BLIND_FRAME_SHARE else image

    def _upright_range_map(self, frame: Frame) -> RangeMap:
        range_map = unit_range_map(self._unit, self._calibration, frame.pixels.shape)
        rows = len(far_end_up(frame.pixels, self._unit.geometry.far_end))
        return range_map if far_end_is_first(self._unit) else range_map.mirrored(rows)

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
        if len(grid.range_m) < 2 * _EDGE_CELLS:
            return
        if self._grid is not None:
            old, new = (each.measure(image, self._saturation_counts) for each in (self._grid, grid))
            if _clarity(new) <= _clarity(old):
                return
        self._grid = grid
        self._lasting.forget()
        for _ in range(len(self._earlier)):
            lit = self._earlier.popleft()
            self._earlier.append(replace(lit, cells=grid.measure(lit.image, self._saturation_counts)))

    def _has_faded(self, cells: Cells) -> bool:
        """While the exposure is in doubt, the beam gets the benefit of it."""
        if not self._earlier:
            return False
        last = self._earlier[-1]
        expected = last.cells.core * min(self._scales) / last.greatest_scale
        faded = (cells.core < _VANISHED * expected) & ~cells.clipped
        judged = (last.cells.seen | cells.seen) & ~cells.blind
        judged[:_EDGE_CELLS] = False
        return bool(judged.any() and faded[judged].mean() >= _VANISHED_SHARE)

    def _target_range_m(self, grid: Grid, cells: Cells, frame: Frame) -> float | None:
        spots = signs.sharp_spots(cells)
        found, flared = np.zeros_like(spots), np.ones_like(spots)
        if self._earlier:
            change = signs.change_from(cells, [lit.cells for lit in self._earlier])
            flared = change.flared
            if len(self._earlier) == _EARLIER_FRAMES:
                last = self._earlier[-1]
                gains = (min(self._scales) / last.greatest_scale, max(self._scales) / last.least_scale)
                found |= signs.new_shadows(cells, grid.range_m, change, spots, gains)
        found |= signs.beam_ends(cells, grid.range_m, spots, flared) | signs.cliffs(cells, grid.range_m)
        if len(self._earlier) < _EARLIER_FRAMES:
            found |= signs.dies_at_once(cells, grid.range_m)
        lasting = self._lasting.update(spots, flared)
        if self._lasting.repeated.any():
            lasting |= self._lasting.repeated & signs.last_light(cells)
            found |= lasting & ~self._lamps(grid, cells, frame)
        if not found.any():
            return None
        cell = signs.locate(cells, found)
        inside = grid.range_m[max(cell - _RANGE_MARGIN_CELLS, 0)] <= self._unit.safety.range_m
        return float(grid.range_m[cell]) if inside else None

    def _lamps(self, grid: Grid, cells: Cells, frame: Frame) -> Mask:
        """Spots that shine with the laser off too."""
        if self._sky is None:
            return np.zeros_like(cells.blind)
        sky = grid.measure(far_end_up(self._sky.pixels, self._unit.geometry.far_end), self._saturation_counts)
        scaled = sky.core * frame.exposure.scale / self._sky.exposure.scale
        return sky.seen & (sky.clipped | (scaled > cells.core / 3))


def _shows_beam(cells: Cells) -> bool:
    return bool(cells.in_beam[_EDGE_CELLS + signs.SPOT_CELLS :].any())


def _clarity(cells: Cells) -> float:
    """How many cells show the beam, and how plainly: a grid that is too wide or astray has less."""
    return float(np.log1p(np.maximum(cells.core / cells.noise, 0))[cells.seen].sum())
