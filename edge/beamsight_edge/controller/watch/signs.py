"""What a hard target does to the beam and air doesn't.

A target makes a spot no longer than the beam is wide, and shades all that lies beyond, from one frame to
the next. A raindrop makes the spot without the shadow. Fog makes a shadow over many metres and frames.
The tests compare cells of one frame with each other, so a change of exposure raises no alarm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsight.arrays import Floats, Mask
from beamsight_edge.controller.watch.cells import Cells

# A spot ten thousand times brighter than the air reaches this many cells to each side.
SPOT_CELLS = 3
# The air is judged over this many cells on each side of that.
_SIDE_CELLS = 4
# The densest bank in a fresh breeze (MOR 50 m, 10 m/s) leaves 0.6 of the light from one frame to the next.
_DEEP_SHADOW = 0.35
_SHADOW_WITH_SPOT = 0.75
# Clipped air looks steady even while fog floods it.
_SHADOW_BEHIND_CLIPPED = 0.08
# The air in front of a target stays as it was, to within this factor.
_STEADY = 1.4
# A spot against the air on both sides of it, and against the same place a moment ago.
_SHARP = 6.0
_SUDDEN = 4.0
# A Gaussian beam's wing holds this share of its core.
_WING_SHARE = 0.025
# Light left beyond a beam's end, against what the slope in front of it leads one to expect.
_END_WITH_SPOT = 0.2
_END_WITHOUT_SPOT = 0.04
_WEAK_SPOT = 2.0
_LONG_STRETCH_CELLS = 24
# Where a spot's cells span more than this, a fog bank has the same shape as a wall.
_RESOLVED_M = 14.0
# Over this length, fog of MOR 10 m dims the beam to a third: from 15 times the noise, not 40, to unseen.
_DYING_M = 2.0
_DYING_SIGMAS = 40.0
_NEAR_M = 40.0
# A fall this many times deeper than fog of MOR 30 m would make, out and back.
_CLIFF = 30.0
_STEEPEST_FOG_PER_M = 0.2
_MARGIN_SIGMAS = 2.0
_MIN_SHARED_CELLS = 5


@dataclass(frozen=True, eq=False)
class Change:
    ratio: Floats
    """Of each cell to its recent level; NaN where that was too faint to tell."""
    error: Floats
    flared: Mask


def change_from(cells: Cells, earlier: Sequence[Cells]) -> Change:
    """Against the least of some earlier frames, so that a passing drop's spot leaves no false shadow."""
    newest, cores, wings = earlier[-1], [], []
    for each in earlier:
        shared = each.seen & newest.seen & ~each.clipped & ~newest.clipped
        enough = shared.sum() >= _MIN_SHARED_CELLS
        scale = _median(newest.core[shared] / each.core[shared]) if enough else 1.0
        cores.append(scale * each.core)
        wings.append(scale * each.wing)
    core, wing = np.min(cores, axis=0), np.min(wings, axis=0)
    known = np.where(newest.seen & (core > 3 * newest.noise) & ~cells.blind, core, np.nan)
    ratio = cells.core / known
    floor = _MARGIN_SIGMAS * newest.noise
    wing = np.maximum(wing, _WING_SHARE * core)
    growth = np.maximum(cells.core / np.maximum(core, floor), cells.wing / np.maximum(wing, floor))
    usual = _median(ratio[: len(ratio) // 4])
    return Change(ratio, cells.noise / known, growth > _SUDDEN * (usual if usual > 0 else 1.0))


def sharp_spots(cells: Cells) -> Mask:
    core, wing = (
        np.fmax(front[:, -1], behind[:, 0]) for front, behind in map(_sides, (cells.core, cells.wing))
    )
    in_core = cells.core > _SHARP * np.maximum(core, cells.noise)
    in_wing = cells.wing > _SHARP * np.maximum(np.maximum(wing, _WING_SHARE * core), cells.noise)
    return np.asarray((in_core | in_wing & cells.clipped) & ~cells.blind)


def new_shadows(
    cells: Cells, range_m: Floats, change: Change, spots: Mask, gains: tuple[float, float]
) -> Mask:
    """Cells in front of which nothing has changed, and beyond which it has just got dark.

    `gains` are the least and the most by which the exposure may have changed. Drops may fill the cells in
    front, but they only add light: a shadow must be one by the exposure too, and by the least gain where
    the cells in front are few.
    """
    front = _sides(np.maximum(change.ratio, 1e-3))[0]
    # A clipped cell may be any brighter than it looks.
    beyond = np.where(cells.clipped, np.inf, change.ratio + _MARGIN_SIGMAS * change.error / 2)
    behind = _middle(_sides(beyond)[1])
    before = _middle(front)
    found = behind < before * np.where(spots & change.flared, _SHADOW_WITH_SPOT, _DEEP_SHADOW)
    for cell in np.flatnonzero(found):
        usual = _median(change.ratio[: cell - SPOT_CELLS + 1])
        least = _least(front)[cell]
        limit = _SHADOW_BEHIND_CLIPPED if cells.clipped[:cell].mean() > 0.5 else _DEEP_SHADOW
        limit = _SHADOW_WITH_SPOT if spots[cell] and change.flared[cell] else limit
        # Fog that thickens all along the path dims each cell more than the one before.
        fall = (front[cell, -1] + _MARGIN_SIGMAS * change.error[cell - SPOT_CELLS]) / front[cell, 0]
        gain = gains[0] if cell < _LONG_STRETCH_CELLS else gains[1]
        shade = limit * min(least, usual, gain) * _carried(fall, range_m, int(cell))
        steady = usual / _STEADY < least < usual * _STEADY
        found[cell] = steady and behind[cell] < shade and _median(beyond[cell + SPOT_CELLS :]) < shade
    return found


def beam_ends(cells: Cells, range_m: Floats, spots: Mask, flared: Mask) -> Mask:
    """Cells at which the beam stops short. This needs no earlier frame, so it works at switch-on."""
    front, behind = _sides(np.where(cells.blind, np.nan, cells.core))
    before = _least(front)
    # Carry the slope in front across the spot: in dense fog the beam fades fast by itself.
    near_m, far_m = _sides(range_m)
    with np.errstate(all="ignore"):
        slope = np.log(front[:, -1] / front[:, 0]) / (near_m[:, -1] - near_m[:, 0])
        span_m = far_m[:, 0] - near_m[:, -1]
        expected = before * np.exp(np.fmin(slope, 0) * span_m)
    after = np.fmax.reduce(behind, axis=1) + cells.noise
    bright = spots | (cells.core > _WEAK_SPOT * before)
    resolved = span_m < _RESOLVED_M
    share = np.where(bright & (resolved | flared & spots), _END_WITH_SPOT, resolved * _END_WITHOUT_SPOT)
    found = (after < share * expected) & (share > 0) & (before > 5 * cells.noise)
    # With light left beyond, drops may have filled the cells in front: only a longer stretch tells.
    for cell in np.flatnonzero(found & (after > 6 * cells.noise)):
        air = np.sort(cells.core[: cell - SPOT_CELLS + 1])
        found[cell] = len(air) >= _LONG_STRETCH_CELLS and after[cell] < share[cell] * air[len(air) // 8]
    return np.asarray(found)


def cliffs(cells: Cells, range_m: Floats) -> Mask:
    """Cells after which a bright stretch ends within two cells. An over-exposed beam shows no spot."""
    found = np.zeros_like(cells.blind)
    windows = sliding_window_view(np.where(cells.blind, np.nan, cells.core), 2 * _SIDE_CELLS + 1)
    ends = np.arange(len(windows)) + _SIDE_CELLS - 1
    before, after = windows[:, :_SIDE_CELLS].min(axis=1), windows[:, -_SIDE_CELLS:].max(axis=1)
    with np.errstate(all="ignore"):
        fog = np.exp(_STEEPEST_FOG_PER_M * (range_m[ends + 2] - range_m[ends]))
    gone = after < 5 * cells.noise[ends]
    found[ends] = gone & (before > _CLIFF * fog * (np.maximum(after, 0) + _MARGIN_SIGMAS * cells.noise[ends]))
    return found


def last_light(cells: Cells) -> Mask:
    """Cells with the beam in front and nothing behind. In fog, a spot there has no shadow to show."""
    front, behind = _sides(cells.seen.astype(float))
    return np.asarray((_least(front) > 0) & (np.nansum(behind, axis=1) == 0))


def dies_at_once(cells: Cells, range_m: Floats) -> Mask:
    """The cell after which a bright beam is gone faster than any fog could dim it.

    This holds in metres, so it works when a spot at the frame's near edge has spoilt the fit of the cells.
    """
    found = np.zeros_like(cells.seen)
    run = np.flatnonzero(cells.in_beam)
    if len(run) and range_m[last := run[-1]] < _NEAR_M:
        stretch = np.flatnonzero((range_m > range_m[last] - _DYING_M) & (range_m <= range_m[last]))
        peak = stretch[cells.core[stretch].argmax()]
        found[peak] = cells.core[peak] > _DYING_SIGMAS * cells.noise[last]
    return found


def locate(cells: Cells, found: Mask) -> int:
    """The nearest target's own cell: a test holds for some cells in front of it too."""
    first = int(found.argmax())
    around = slice(first, first + SPOT_CELLS + _SIDE_CELLS)
    light = (cells.core + cells.wing)[around]
    in_front = _least(_sides(cells.core)[0])[first]
    if not light.max() < _WEAK_SPOT * in_front:
        return first + int(light.argmax())
    dark = first + int((light < in_front / 2).argmax())
    # In a clipped beam the spot hides, and its edge reaches past the target.
    return max(dark - SPOT_CELLS + 1, 0) if cells.clipped[max(dark - 2, 0)] else dark


def _carried(fall: float, range_m: Floats, cell: int) -> float:
    """What a fall across the cells in front would come to by the middle of those behind."""
    offsets = np.array([1 - SPOT_CELLS - _SIDE_CELLS, -SPOT_CELLS, SPOT_CELLS + 1])
    first_m, last_m, behind_m = range_m.take(cell + offsets, mode="clip")
    if not (0 < fall < 1 and first_m < last_m < np.inf):
        return 1.0
    return float(fall ** ((behind_m - last_m) / (last_m - first_m)))


def _sides(values: Floats) -> tuple[Floats, Floats]:
    """For each cell, the cells in front of its spot and those behind; NaN past the ends."""
    reach = SPOT_CELLS + _SIDE_CELLS - 1
    pad = np.full(reach, np.nan)
    windows = sliding_window_view(np.concatenate([pad, values, pad]), 2 * reach + 1)
    return windows[:, :_SIDE_CELLS], windows[:, -_SIDE_CELLS:]


def _least(windows: Floats) -> Floats:
    return np.asarray(np.fmin.reduce(windows, axis=1))


def _middle(windows: Floats) -> Floats:
    """The upper median of each row's known values."""
    known = (~np.isnan(windows)).sum(axis=1)
    return np.asarray(np.sort(windows, axis=1)[np.arange(len(windows)), known // 2])


def _median(values: Floats) -> float:
    return float(_middle(values[None])[0]) if len(values) else np.nan
