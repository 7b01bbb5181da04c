"""The usable path: the stretch of a profile that noise, blur, saturation and hard targets leave."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.inversion.hard_target import HardTarget, find_hard_target
from beamsight.inversion.integrals import cell_edges
from beamsight.inversion.records import InversionSettings, Retrieval, UsablePath
from beamsight.inversion.sharpen import sharpen
from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.statistics import running_mean, running_sum

# Fewer cells can't show both a signal's level and whether its decay is steady.
LEAST_CELLS = 4
# Signal is judged over this share of its range to each side, and must stand this far above its noise.
JUDGED_RANGE_SHARE = 0.03
LEAST_SNR = 4.0
# Past a gap, only a return that noise can't fake carries the path on.
RESUMING_SNR = 12.0
# Below this share of the peak, stray light, afterpulses and multiple scattering outweigh the return.
DYNAMIC_RANGE = 1e-3
# Blur as a share of range: liked up to the first, and taken up to the second to complete the reported path.
LIKED_BLUR_SHARE = 1 / 6
MOST_BLUR_SHARE = 1 / 3.5


def usable_path(profile: SignalProfile, settings: InversionSettings) -> UsablePath | Retrieval:
    """The path to invert, or the `invalid` retrieval that says why there is none."""
    profile = cells_of(
        profile, np.isfinite(profile.signal) & np.isfinite(profile.noise) & (profile.range_m > 0)
    )
    if len(profile.range_m) < LEAST_CELLS:
        return Retrieval(Status.INVALID, (Flag.NO_BEAM,))
    target = find_hard_target(profile)
    if target is None:  # an echo would ring
        profile = sharpen(profile)
    end, ended_by = len(profile.range_m), None
    for limit, flag in (
        (_sharp_cells(profile, settings), Flag.BLURRED),
        (target and target.clear_cells, Flag.HARD_TARGET),
    ):
        if limit is not None and (limit < end):
            end, ended_by = limit, flag
    saturated = np.zeros(end, bool) if profile.saturated is None else profile.saturated[:end]
    strong = _strong_stretch(cells_of(profile, slice(end)))
    if strong.stop < end:
        end, ended_by = strong.stop, Flag.LOW_SIGNAL
    start, clipped = strong.start, bool(saturated[strong].any())
    if clipped:
        start, stop = _longest_run(~saturated[:end] & (np.arange(end) >= start), profile.range_m)
        end, ended_by = stop, Flag.SATURATED if stop < end else ended_by
    if end - start < LEAST_CELLS:
        return _refusal(profile, strong, target, clipped)
    starts_saturated = bool(saturated[strong.start : start].any())
    return UsablePath(
        cells_of(profile, slice(start, end)), ended_by, starts_saturated, target and target.range_m
    )


def cells_of(profile: SignalProfile, chosen: slice | Mask) -> SignalProfile:
    return replace(
        profile,
        range_m=profile.range_m[chosen],
        signal=profile.signal[chosen],
        noise=profile.noise[chosen],
        saturated=None if profile.saturated is None else profile.saturated[chosen],
        blur_m=None if profile.blur_m is None else profile.blur_m[chosen],
    )


def _sharp_cells(profile: SignalProfile, settings: InversionSettings) -> int | None:
    if profile.blur_m is None:
        return None
    share, wanted = profile.blur_m / profile.range_m, profile.range_m < 1.15 * settings.max_range_m
    sharp = share <= np.where(wanted, MOST_BLUR_SHARE, LIKED_BLUR_SHARE)
    return int(np.flatnonzero(sharp)[-1]) + 1 if sharp.any() else 0


def _strong_stretch(profile: SignalProfile) -> slice:
    """From the first cell with signal to the last."""
    signal = profile.signal
    if len(signal) < 2:
        return slice(0, 0)
    width_m = np.diff(cell_edges(profile.range_m))
    reach = np.maximum((JUDGED_RANGE_SHARE * profile.range_m / width_m).astype(np.int64), 1)
    noise = np.sqrt(running_sum(profile.noise**2, reach))
    snr = running_sum(signal, reach) / np.maximum(noise, 1e-300)
    level = np.where(reach > 1, running_mean(signal, reach), signal)
    seen = snr > LEAST_SNR
    peak = np.maximum.accumulate(np.where(seen, level, 0))
    seen &= level > DYNAMIC_RANGE * peak
    # An echo behind which the light has died is not a path's continuation unless it is a bright one.
    sure = np.flatnonzero(seen & (snr > RESUMING_SNR) & (level > 3 * DYNAMIC_RANGE * peak))
    if not len(sure):
        return slice(0, 0)
    unseen = np.flatnonzero(~seen)
    return slice(int(seen.argmax()), int(unseen[unseen > sure[-1]].min(initial=len(signal))))


def _longest_run(clear: Mask, range_m: Floats) -> tuple[int, int]:
    starts, stops = np.flatnonzero(np.diff(np.concatenate([[False], clear, [False]]))).reshape(-1, 2).T
    if not len(starts):
        return 0, 0
    longest = np.argmax((range_m[stops - 1] - range_m[starts]) * (stops - starts >= LEAST_CELLS))
    return int(starts[longest]), int(stops[longest])


def _refusal(profile: SignalProfile, strong: slice, target: HardTarget | None, clipped: bool) -> Retrieval:
    if clipped:
        return Retrieval(Status.INVALID, (Flag.SATURATED,))
    if target is not None:
        return Retrieval(Status.INVALID, (Flag.HARD_TARGET,), hard_target_range_m=target.range_m)
    if strong.stop == strong.start:
        return Retrieval(Status.INVALID, (Flag.NO_BEAM,))
    peak = strong.start + int(profile.signal[strong].argmax())
    after = min(strong.stop, len(profile.signal) - 1)
    fall = profile.signal[peak] / max(
        profile.signal[after] + 2 * profile.noise[after], DYNAMIC_RANGE * profile.signal[peak]
    )
    if after == peak or fall < np.e**2:
        return Retrieval(Status.INVALID, (Flag.LOW_SIGNAL,))
    # The light went out and back, and all of that fall happened this side of the first dead cell.
    bound_per_km = float(np.log(fall) / 2 / profile.range_m[after] * 1000)
    return Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=bound_per_km)
