"""The usable path: the stretch of a profile that noise, blur, saturation and hard targets leave."""

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval import thresholds
from beamsight.retrieval.layer_edges import has_far_layer, sharpen_layer
from beamsight.retrieval.records import Retrieval, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.sharpen import sharpen
from beamsight.retrieval.strength import has_air_behind, strong_stretch
from beamsight.retrieval.targets import HardTarget, TargetDetector


def usable_path(
    profile: SignalProfile,
    settings: InversionSettings,
    find_target: TargetDetector | None,
    halo_free: bool = False,
) -> UsablePath | Retrieval:
    """The path to invert, or the `invalid` retrieval that says why there is none.

    `find_target` is None for a profile that has already been cut before any hard target. In a `halo_free`
    signal, what is left behind a layer is the air's own light, however faint.
    """
    known = np.isfinite(profile.signal) & np.isfinite(profile.noise) & (profile.range_m > 0)
    profile = profile if known.all() else bins_of(profile, known)
    if len(profile.range_m) < thresholds.MIN_BINS:
        return Retrieval(Status.INVALID, (Flag.NO_BEAM,))
    target = find_target(profile) if find_target else None
    if target and target.range_m > settings.max_range_m and target.may_be_fog:
        target = None  # past the reported path, an ambiguous echo changes nothing and is not named
    needed_m = settings.max_range_m
    if target is None and profile.blur_m is not None:  # an echo would ring
        sharp = sharpen(profile)
        if has_far_layer(profile, profile.blur_m):
            # What comes back from behind the layer tells a patch from a bank, however blurred it is.
            sharp, needed_m = sharpen_layer(profile, profile.blur_m, sharp.signal), np.inf
        profile = sharp

    limits = [
        (len(profile.range_m), None),
        (_before_far_rise(profile, settings.max_range_m), None),
        (_sharp_bins(profile, needed_m), Flag.BLURRED),
        (target.clear_bins if target else len(profile.range_m), Flag.HARD_TARGET),
    ]
    end, ended_by = min(limits, key=lambda limit: limit[0])
    saturated = np.zeros(end, bool) if profile.saturated is None else profile.saturated[:end]
    strong = strong_stretch(bins_of(profile, slice(end)))
    if (
        halo_free
        and strong.start < strong.stop < end
        and has_air_behind(bins_of(profile, slice(end)), strong)
    ):
        strong = slice(strong.start, end)
    if strong.stop < end:
        end, ended_by = strong.stop, Flag.LOW_SIGNAL
    start, clipped = strong.start, bool(saturated[strong].any())
    if clipped:
        start, stop = _longest_run(~saturated[:end] & (np.arange(end) >= start), profile.range_m)
        end, ended_by = stop, Flag.SATURATED if stop < end else ended_by
    elif bound_per_km := _below_range_bound(profile, strong):
        return Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=bound_per_km)
    if end - start < thresholds.MIN_BINS:
        return _invalid(strong, target, clipped)
    starts_saturated = bool(saturated[strong.start : start].any())
    target_m = target.range_m if target else None
    may_be_fog = target is not None and target.may_be_fog
    return UsablePath(bins_of(profile, slice(start, end)), ended_by, starts_saturated, target_m, may_be_fog)


def _sharp_bins(profile: SignalProfile, max_range_m: float) -> int:
    if profile.blur_m is None:
        return len(profile.range_m)
    wanted = np.append(0, profile.range_m[:-1]) < max_range_m
    sharp = profile.blur_m / profile.range_m <= np.where(
        wanted, thresholds.MAX_BLUR_FRACTION, thresholds.PREFERRED_BLUR_FRACTION
    )
    return int(np.flatnonzero(sharp).max(initial=-1)) + 1


def _before_far_rise(profile: SignalProfile, max_range_m: float) -> int:
    covering = max(int(profile.range_m.searchsorted(max_range_m)) + 1, thresholds.MIN_BINS)
    if covering >= len(profile.range_m):
        return len(profile.range_m)
    signal, noise = (
        profile.signal[covering - thresholds.MIN_BINS :],
        profile.noise[covering - thresholds.MIN_BINS :],
    )
    rises = signal - 3 * noise > thresholds.FAR_RISE * np.minimum.accumulate(signal + 3 * noise)
    return covering if rises[thresholds.MIN_BINS :].any() else len(profile.range_m)


def _longest_run(clear: Mask, range_m: Floats) -> tuple[int, int]:
    starts, stops = np.flatnonzero(np.diff(np.concatenate([[False], clear, [False]]))).reshape(-1, 2).T
    if not len(starts):
        return 0, 0
    longest = np.argmax((range_m[stops - 1] - range_m[starts]) * (stops - starts >= thresholds.MIN_BINS))
    return int(starts[longest]), int(stops[longest])


def _below_range_bound(profile: SignalProfile, strong: slice) -> float | None:
    """A lower bound on extinction per km, if the signal peaks in its first bins and is gone in a few more."""
    if not strong.start < strong.stop < len(profile.signal):
        return None
    peak = strong.start + int(profile.signal[strong].argmax())
    if max(strong.stop - peak, peak - strong.start + 1) >= thresholds.MIN_BINS:
        return None
    left = max(
        profile.signal[strong.stop] + 2 * profile.noise[strong.stop],
        thresholds.DYNAMIC_RANGE * profile.signal[peak],
    )
    # The light went out and back, and all of that fall happened this side of the first dead bin.
    depth = float(np.log(profile.signal[peak] / left) / 2)
    return (
        depth / float(profile.range_m[strong.stop]) * 1000
        if depth > thresholds.MIN_BELOW_RANGE_DEPTH
        else None
    )


def _invalid(strong: slice, target: HardTarget | None, clipped: bool) -> Retrieval:
    if clipped:
        return Retrieval(Status.INVALID, (Flag.SATURATED,))
    if target is not None:
        return Retrieval(Status.INVALID, (Flag.HARD_TARGET,), hard_target_range_m=target.range_m)
    return Retrieval(Status.INVALID, (Flag.LOW_SIGNAL if strong.stop > strong.start else Flag.NO_BEAM,))
