"""A pulsed lidar's usable path: the core's, which may run past the reported range, and a longer one."""

import math
from dataclasses import replace

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.path import MIN_CELLS, cells_of, usable_path
from beamsight.retrieval.preprocess.noise import local_mean
from beamsight.retrieval.pulsed.echoes import find_target
from beamsight.retrieval.records import InversionSettings, Retrieval, UsablePath

DEEP_SNR = 10.0
"""Far below its peak a signal must be this clear, gate by gate, to be taken for air."""


def pulsed_path(profile: SignalProfile) -> UsablePath | Retrieval:
    """All the signal counts, so that a cloud beyond the reported path still gives the optical range."""
    target = find_target(profile)
    clear = profile if target is None else cells_of(profile, slice(target.clear_cells))
    # The core looks for no targets overhead, which leaves that judgement to the line above.
    path = usable_path(replace(clear, elevation_deg=90.0), InversionSettings(max_range_m=math.inf))
    if isinstance(path, Retrieval):
        if target is None or Flag.BELOW_RANGE in path.flags:
            return path
        return Retrieval(Status.INVALID, (Flag.HARD_TARGET,), hard_target_range_m=target.range_m)
    path = replace(path, profile=replace(path.profile, elevation_deg=profile.elevation_deg))
    if target is None:
        return path
    return replace(path, ended_by=path.ended_by or Flag.HARD_TARGET, hard_target_range_m=target.range_m)


def deep_path(profile: SignalProfile, path: UsablePath, least_share: float = 0.0) -> UsablePath | None:
    """The path carried on below a thousandth of the peak, while the signal is far above its noise."""
    if path.ended_by is not Flag.LOW_SIGNAL or path.hard_target_range_m is not None:
        return None
    start, stop = np.searchsorted(profile.range_m, path.profile.range_m[[0, -1]]).tolist()
    clear = local_mean(profile.signal / profile.noise, 5)[stop:] > DEEP_SNR
    clear &= profile.signal[stop:] > least_share * path.profile.signal.max()
    gained = int(np.logical_and.accumulate(clear).sum())
    if gained < 2 * MIN_CELLS:
        return None
    return replace(path, profile=cells_of(profile, slice(start, stop + gained)))
