"""Detectors of a hard target in the beam. Each returns the range bins in which it finds one.

A target makes a spot no longer than the beam is wide, and shades all that lies beyond, from one frame to
the next. A raindrop makes the spot without the shadow. Fog makes a shadow over many metres and frames.
The tests compare bins of one frame with each other, so a change of exposure raises no alarm.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beamsight.arrays import Floats, Mask
from beamsight_edge.controller.beam_monitor.range_bins import RangeBins

# A spot ten thousand times brighter than the air reaches this many bins to each side.
SPOT_BINS = 3
# The air is judged over this many bins on each side of that.
_SIDE_BINS = 4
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
# A Gaussian beam's wing holds this fraction of its core.
_WING_FRACTION = 0.025
# Light left beyond a beam's end, against what the slope in front of it leads one to expect.
_END_WITH_SPOT = 0.2
_END_WITHOUT_SPOT = 0.04
_WEAK_SPOT = 2.0
_LONG_STRETCH_BINS = 24
# Light this far behind a bin is not the glare of a spot that lies in it or just behind it.
_PAST_SPOT_BINS = 4 * SPOT_BINS
# More than a lamp behind the beam lights.
_MIN_BEAM_BINS = 8
# A glint against the air on both sides of it. Smooth air has none, and one thing in the beam makes one.
_GLINT = 2.0
_MIN_GLINTS = 2
# Where a spot's bins span more than this, a fog bank has the same shape as a wall.
_RESOLVED_M = 14.0
# Over this length, fog of MOR 10 m dims the beam to a third: from 15 times the noise, not 40, to unseen.
_DYING_M = 2.0
_DYING_SIGMAS = 40.0
_NEAR_M = 40.0
# A fall this many times deeper than fog of MOR 30 m would make, out and back.
_CLIFF = 30.0
_STEEPEST_FOG_PER_M = 0.2
_MARGIN_SIGMAS = 2.0
_MIN_COMMON_BINS = 5


@dataclass(frozen=True, eq=False)
class Change:
    ratio: Floats
    """Of each bin to its recent level; NaN where that was too faint to tell."""
    error: Floats
    flared: Mask


def change_from(bins: RangeBins, earlier: Sequence[RangeBins]) -> Change:
    """Each bin against its minimum in earlier frames, so that a passing drop leaves no false shadow."""
    newest, cores, wings = earlier[-1], [], []
    for each in earlier:
        shared = each.seen & newest.seen & ~each.clipped & ~newest.clipped
        enough = shared.sum() >= _MIN_COMMON_BINS
        scale = _median(newest.core[shared] / each.core[shared]) if enough else 1.0
        cores.append(scale * each.core)
        wings.append(scale * each.wing)
    core, wing = np.min(cores, axis=0), np.min(wings, axis=0)
    known = np.where(newest.seen & (core > 3 * newest.noise) & ~bins.blind, core, np.nan)
    ratio = bins.core / known
    floor = _MARGIN_SIGMAS * newest.noise
    wing = np.maximum(wing, _WING_FRACTION * core)
    growth = np.maximum(bins.core / np.maximum(core, floor), bins.wing / np.maximum(wing, floor))
    usual = _median(ratio[: len(ratio) // 4])
    return Change(ratio, bins.noise / known, growth > _SUDDEN * (usual if usual > 0 else 1.0))


def sharp_spots(bins: RangeBins) -> Mask:
    core, wing = (
        np.fmax(front[:, -1], behind[:, 0]) for front, behind in map(_sides, (bins.core, bins.wing))
    )
    in_core = bins.core > _SHARP * np.maximum(core, bins.noise)
    in_wing = bins.wing > _SHARP * np.maximum(np.maximum(wing, _WING_FRACTION * core), bins.noise)
    return np.asarray((in_core | in_wing & bins.clipped) & ~bins.blind)


def shows_drops(bins: RangeBins) -> bool:
    """Whether the beam glints in several places."""
    front, behind = _sides(bins.core)
    air = np.maximum(_row_min(front), _row_min(behind))
    glints = bins.seen & (bins.core > _GLINT * (air + bins.noise))
    return bool(np.count_nonzero(glints[1:] & ~glints[:-1]) >= _MIN_GLINTS)


def new_shadows(
    bins: RangeBins, range_m: Floats, change: Change, spots: Mask, gains: tuple[float, float]
) -> Mask:
    """Bins in front of which nothing has changed, and beyond which it has just got dark.

    `gains` are the least and the most by which the exposure may have changed. Drops may fill the bins in
    front, but they only add light: a shadow must be one by the exposure too, and by the least gain where
    the bins in front are few.
    """
    front = _sides(np.maximum(change.ratio, 1e-3))[0]
    beyond = _ratio_at_most(bins, change)
    behind = _row_median(_sides(beyond)[1])
    before = _row_median(front)
    found = behind < before * np.where(spots & change.flared, _SHADOW_WITH_SPOT, _DEEP_SHADOW)
    for index in np.flatnonzero(found):
        usual = _median(change.ratio[: index - SPOT_BINS + 1])
        least = _row_min(front)[index]
        limit = _SHADOW_BEHIND_CLIPPED if bins.clipped[:index].mean() > 0.5 else _DEEP_SHADOW
        limit = _SHADOW_WITH_SPOT if spots[index] and change.flared[index] else limit
        # Fog that thickens all along the path dims each bin more than the one before.
        fall = (front[index, -1] + _MARGIN_SIGMAS * change.error[index - SPOT_BINS]) / front[index, 0]
        gain = gains[0] if index < _LONG_STRETCH_BINS else gains[1]
        shade = limit * min(least, usual, gain) * _carried(fall, range_m, int(index))
        steady = usual / _STEADY < least < usual * _STEADY
        found[index] = steady and behind[index] < shade and _median(beyond[index + SPOT_BINS :]) < shade
    return found


def shadows_among_drops(bins: RangeBins, change: Change, spots: Mask, gains: tuple[float, float]) -> Mask:
    """Bins beyond which it has just got dark, where drops keep the bins in front from being steady.

    One bin in four is below its minimum of three frames by chance, so the dimmest eighth of a long stretch
    doesn't overstate a change of exposure, as the typical bin may.
    """
    beyond = _ratio_at_most(bins, change)
    behind = _row_median(_sides(beyond)[1])
    limit = np.where(spots & change.flared, _SHADOW_WITH_SPOT, _DEEP_SHADOW)
    found = behind < limit * gains[1]
    for index in np.flatnonzero(found):
        front = change.ratio[: max(index - SPOT_BINS + 1, 0)]
        shade = limit[index] * np.fmin(np.fmax(_dimmest_eighth(front[~np.isnan(front)]), gains[0]), gains[1])
        rest = beyond[index + SPOT_BINS :]
        enough = np.count_nonzero(~np.isnan(rest)) >= _MIN_BEAM_BINS
        found[index] = enough and behind[index] < shade and _median(rest) < shade
    return np.asarray(found)


def beam_ends(bins: RangeBins, range_m: Floats, spots: Mask, flared: Mask) -> Mask:
    """Bins at which the beam stops short. This needs no earlier frame, so it works at switch-on."""
    front, behind = _sides(np.where(bins.blind, np.nan, bins.core))
    before = _row_min(front)
    # Carry the slope in front across the spot: in dense fog the beam fades fast by itself.
    near_m, far_m = _sides(range_m)
    with np.errstate(all="ignore"):
        slope = np.log(front[:, -1] / front[:, 0]) / (near_m[:, -1] - near_m[:, 0])
        span_m = far_m[:, 0] - near_m[:, -1]
        expected = before * np.exp(np.fmin(slope, 0) * span_m)
    after = np.fmax.reduce(behind, axis=1) + bins.noise
    bright = spots | (bins.core > _WEAK_SPOT * before)
    resolved = span_m < _RESOLVED_M
    fraction = np.where(bright & (resolved | flared & spots), _END_WITH_SPOT, resolved * _END_WITHOUT_SPOT)
    found = (after < fraction * expected) & (fraction > 0) & (before > 5 * bins.noise)
    for index in np.flatnonzero(found & ((after > 6 * bins.noise) | _beam_goes_on(bins))):
        found[index] = after[index] < fraction[index] * _air_between_drops(bins, int(index))
    return np.asarray(found)


def cliffs(bins: RangeBins, range_m: Floats) -> Mask:
    """Bins after which a bright stretch ends within two bins. An over-exposed beam shows no spot."""
    found = np.zeros_like(bins.blind)
    windows = sliding_window_view(np.where(bins.blind, np.nan, bins.core), 2 * _SIDE_BINS + 1)
    ends = np.arange(len(windows)) + _SIDE_BINS - 1
    before, after = windows[:, :_SIDE_BINS].min(axis=1), windows[:, -_SIDE_BINS:].max(axis=1)
    with np.errstate(all="ignore"):
        fog = np.exp(_STEEPEST_FOG_PER_M * (range_m[ends + 2] - range_m[ends]))
    gone = after < 5 * bins.noise[ends]
    found[ends] = gone & (before > _CLIFF * fog * (np.maximum(after, 0) + _MARGIN_SIGMAS * bins.noise[ends]))
    for index in np.flatnonzero(found & _beam_goes_on(bins)):
        left = after[index - ends[0]] + bins.noise[index]
        found[index] = left < _END_WITH_SPOT * _air_between_drops(bins, int(index))
    return found


def last_light(bins: RangeBins) -> Mask:
    """Bins with the beam in front and nothing behind. In fog, a spot there has no shadow to show."""
    front, behind = _sides(bins.seen.astype(float))
    return np.asarray((_row_min(front) > 0) & (np.nansum(behind, axis=1) == 0) & ~_beam_goes_on(bins))


def dies_at_once(bins: RangeBins, range_m: Floats) -> Mask:
    """The bin after which a bright beam is gone faster than any fog could dim it.

    This holds in metres, so it works when a spot at the frame's near edge has spoilt the fit of the bins.
    """
    found = np.zeros_like(bins.seen)
    run = np.flatnonzero(bins.in_beam)
    if len(run) and range_m[last := run[-1]] < _NEAR_M:
        stretch = np.flatnonzero((range_m > range_m[last] - _DYING_M) & (range_m <= range_m[last]))
        peak = stretch[bins.core[stretch].argmax()]
        found[peak] = bins.core[peak] > _DYING_SIGMAS * bins.noise[last]
    return found


def locate(bins: RangeBins, found: Mask) -> int:
    """The nearest target's own bin: a test holds for some bins in front of it too."""
    first = int(found.argmax())
    around = slice(first, first + SPOT_BINS + _SIDE_BINS)
    light = (bins.core + bins.wing)[around]
    in_front = _row_min(_sides(bins.core)[0])[first]
    if not light.max() < _WEAK_SPOT * in_front:
        return first + int(light.argmax())
    dark = first + int((light < in_front / 2).argmax())
    # In a clipped beam the spot hides, and its edge reaches past the target.
    return max(dark - SPOT_BINS + 1, 0) if bins.clipped[max(dark - 2, 0)] else dark


def _beam_goes_on(bins: RangeBins) -> Mask:
    """Bins with beam far behind them. Between drops the near beam may be too faint to see, unlike the far."""
    behind = np.cumsum(bins.in_beam[::-1])[::-1]
    return np.asarray(np.pad(behind, (0, _PAST_SPOT_BINS))[_PAST_SPOT_BINS:] >= _MIN_BEAM_BINS)


def _air_between_drops(bins: RangeBins, index: int) -> float:
    return _dimmest_eighth(bins.core[: index - SPOT_BINS + 1])


def _dimmest_eighth(values: Floats) -> float:
    """Drops may fill a few bins, so this is NaN without a long stretch."""
    return float(np.sort(values)[len(values) // 8]) if len(values) >= _LONG_STRETCH_BINS else np.nan


def _ratio_at_most(bins: RangeBins, change: Change) -> Floats:
    """A clipped bin may be any brighter than it looks."""
    return np.where(bins.clipped, np.inf, change.ratio + _MARGIN_SIGMAS * change.error / 2)


def _carried(fall: float, range_m: Floats, index: int) -> float:
    """What a fall across the bins in front would come to by the middle of those behind."""
    offsets = np.array([1 - SPOT_BINS - _SIDE_BINS, -SPOT_BINS, SPOT_BINS + 1])
    first_m, last_m, behind_m = range_m.take(index + offsets, mode="clip")
    if not (0 < fall < 1 and first_m < last_m < np.inf):
        return 1.0
    return float(fall ** ((behind_m - last_m) / (last_m - first_m)))


def _sides(values: Floats) -> tuple[Floats, Floats]:
    """For each bin, the bins in front of its spot and those behind; NaN past the ends."""
    reach = SPOT_BINS + _SIDE_BINS - 1
    pad = np.full(reach, np.nan)
    windows = sliding_window_view(np.concatenate([pad, values, pad]), 2 * reach + 1)
    return windows[:, :_SIDE_BINS], windows[:, -_SIDE_BINS:]


def _row_min(windows: Floats) -> Floats:
    return np.asarray(np.fmin.reduce(windows, axis=1))


def _row_median(windows: Floats) -> Floats:
    """The upper median of each row's known values."""
    known = (~np.isnan(windows)).sum(axis=1)
    return np.asarray(np.sort(windows, axis=1)[np.arange(len(windows)), known // 2])


def _median(values: Floats) -> float:
    return float(_row_median(values[None])[0]) if len(values) else np.nan
