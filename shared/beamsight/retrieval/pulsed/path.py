"""A pulsed lidar's usable path: the core's, which may run past the reported range, and a longer one."""

from dataclasses import replace

import numpy as np

from beamsight.profiles import SignalProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval.path import usable_path
from beamsight.retrieval.pulsed import thresholds
from beamsight.retrieval.pulsed.echoes import find_target
from beamsight.retrieval.records import Retrieval, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.thresholds import MIN_BINS
from beamsight.statistics import local_mean


def pulsed_path(profile: SignalProfile) -> UsablePath | Retrieval:
    """All the signal counts, so that a cloud beyond the reported path still gives the optical range."""
    target = find_target(profile)
    clear = profile if target is None else bins_of(profile, slice(target.clear_bins))
    path = usable_path(clear, InversionSettings(), find_target=None)
    if isinstance(path, Retrieval):
        if target is None or Flag.BELOW_RANGE in path.flags:
            return path
        return Retrieval(Status.INVALID, (Flag.HARD_TARGET,), hard_target_range_m=target.range_m)
    if target is None:
        return path
    return replace(path, ended_by=path.ended_by or Flag.HARD_TARGET, hard_target_range_m=target.range_m)


def deep_path(profile: SignalProfile, path: UsablePath, min_fraction: float = 0.0) -> UsablePath | None:
    """The path carried on below a thousandth of the peak, while the signal is far above its noise."""
    if path.ended_by is not Flag.LOW_SIGNAL or path.hard_target_range_m is not None:
        return None
    start, stop = np.searchsorted(profile.range_m, path.profile.range_m[[0, -1]]).tolist()
    clear = local_mean(profile.signal / profile.noise, 5)[stop:] > thresholds.MIN_DEEP_SNR
    clear &= profile.signal[stop:] > min_fraction * path.profile.signal.max()
    gained = int(np.logical_and.accumulate(clear).sum())
    if gained < 2 * MIN_BINS:
        return None
    return replace(path, profile=bins_of(profile, slice(start, stop + gained)))
