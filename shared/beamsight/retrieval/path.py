"""The usable path: the stretch of a profile that noise, blur, saturation and hard targets leave."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.records import InversionSettings, Retrieval, UsablePath
from beamsight.retrieval.sharpen import sharpen
from beamsight.retrieval.strength import DYNAMIC_RANGE, strong_stretch
from beamsight.retrieval.targets import HardTarget, find_hard_target

# Fewer cells can't show both a signal's level and whether its decay is steady.
MIN_CELLS = 4
# Blur as a share of range: liked up to the first, and taken up to the second to complete the reported path.
LIKED_BLUR_SHARE = 1 / 6
MAX_BLUR_SHARE = 1 / 3.5
# Signal that rises by this factor past the reported path is another air mass, and says nothing of this one.
FAR_RISE = 1.25


def usable_path(profile: SignalProfile, settings: InversionSettings) -> UsablePath | Retrieval:
    """The path to invert, or the `invalid` retrieval that says why there is none."""
    known = np.isfinite(profile.signal) & np.isfinite(profile.noise) & (profile.range_m > 0)
    profile = cells_of(profile, known)
    if len(profile.range_m) < MIN_CELLS:
        return Retrieval(Status.INVALID, (Flag.NO_BEAM,))
    target = find_hard_target(profile)
    if target and target.range_m > settings.max_range_m and target.may_be_fog:
        target = None  # past the reported path, a doubtful echo changes nothing and is not named
    if target is None:  # an echo would ring
        profile = sharpen(profile)

    limits = [
        (len(profile.range_m), None),
        (_before_far_rise(profile, settings.max_range_m), None),
        (_sharp_cells(profile, settings.max_range_m), Flag.BLURRED),
        (target.clear_cells if target else len(profile.range_m), Flag.HARD_TARGET),
    ]
    end, ended_by = min(limits, key=lambda limit: limit[0])
    saturated = np.zeros(end, bool) if profile.saturated is None else profile.saturated[:end]
    strong = strong_stretch(cells_of(profile, slice(end)))
    if strong.stop < end:
        end, ended_by = strong.stop, Flag.LOW_SIGNAL
    start, clipped = strong.start, bool(saturated[strong].any())
    if clipped:
        start, stop = _longest_run(~saturated[:end] & (np.arange(end) >= start), profile.range_m)
        end, ended_by = stop, Flag.SATURATED if stop < end else ended_by
    elif bound_per_km := _dies_at_once(profile, strong):
        return Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=bound_per_km)
    if end - start < MIN_CELLS:
        return _refusal(strong, target, clipped)
    starts_saturated = bool(saturated[strong.start : start].any())
    target_m = target.range_m if target else None
    may_be_fog = target is not None and target.may_be_fog
    return UsablePath(cells_of(profile, slice(start, end)), ended_by, starts_saturated, target_m, may_be_fog)


def cells_of(profile: SignalProfile, chosen: slice | Mask) -> SignalProfile:
    return replace(
        profile,
        range_m=profile.range_m[chosen],
        signal=profile.signal[chosen],
        noise=profile.noise[chosen],
        saturated=None if profile.saturated is None else profile.saturated[chosen],
        blur_m=None if profile.blur_m is None else profile.blur_m[chosen],
    )


def _sharp_cells(profile: SignalProfile, max_range_m: float) -> int:
    if profile.blur_m is None:
        return len(profile.range_m)
    wanted = np.append(0, profile.range_m[:-1]) < max_range_m
    sharp = profile.blur_m / profile.range_m <= np.where(wanted, MAX_BLUR_SHARE, LIKED_BLUR_SHARE)
    return int(np.flatnonzero(sharp).max(initial=-1)) + 1


def _before_far_rise(profile: SignalProfile, max_range_m: float) -> int:
    covering = max(int(np.searchsorted(profile.range_m, max_range_m)) + 1, MIN_CELLS)
    signal, noise = profile.signal[covering - MIN_CELLS :], profile.noise[covering - MIN_CELLS :]
    rises = signal - 3 * noise > FAR_RISE * np.minimum.accumulate(signal + 3 * noise)
    return covering if rises[MIN_CELLS:].any() else len(profile.range_m)


def _longest_run(clear: Mask, range_m: Floats) -> tuple[int, int]:
    starts, stops = np.flatnonzero(np.diff(np.concatenate([[False], clear, [False]]))).reshape(-1, 2).T
    if not len(starts):
        return 0, 0
    longest = np.argmax((range_m[stops - 1] - range_m[starts]) * (stops - starts >= MIN_CELLS))
    return int(starts[longest]), int(stops[longest])


def _dies_at_once(profile: SignalProfile, strong: slice) -> float | None:
    """If the signal peaks in its first cells and is gone in a few more: the least extinction to do that."""
    if not strong.start < strong.stop < len(profile.signal):
        return None
    peak = strong.start + int(profile.signal[strong].argmax())
    if max(strong.stop - peak, peak - strong.start + 1) >= MIN_CELLS:
        return None
    left = max(
        profile.signal[strong.stop] + 2 * profile.noise[strong.stop], DYNAMIC_RANGE * profile.signal[peak]
    )
    # The light went out and back, and all of that fall happened this side of the first dead cell.
    depth = float(np.log(profile.signal[peak] / left) / 2)
    return depth / float(profile.range_m[strong.stop]) * 1000 if depth > 1 else None


def _refusal(strong: slice, target: HardTarget | None, clipped: bool) -> Retrieval:
    if clipped:
        return Retrieval(Status.INVALID, (Flag.SATURATED,))
    if target is not None:
        return Retrieval(Status.INVALID, (Flag.HARD_TARGET,), hard_target_range_m=target.range_m)
    return Retrieval(Status.INVALID, (Flag.LOW_SIGNAL if strong.stop > strong.start else Flag.NO_BEAM,))
