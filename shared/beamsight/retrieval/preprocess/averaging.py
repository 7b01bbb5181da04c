"""Averaging records in time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby

import numpy as np

from beamsight.errors import InputError
from beamsight.retrieval.preprocess.raw import RawProfile

SAME_ANGLE_DEG = 1.5
"""A ceilometer's tilt sensor flickers by one degree."""


def average(profiles: Iterable[RawProfile]) -> RawProfile:
    """The mean of records on the same gates, weighted by their shots, at the time of the last."""
    stream = iter(profiles)
    last = first = next(stream, None)
    if first is None or last is None:
        raise InputError("there are no profiles to average")
    shots, total, saturated = first.shots, first.signal * first.shots, first.saturated
    variance = None if first.noise is None else (first.noise * first.shots) ** 2
    for last in stream:
        if not first.same_gates(last):
            raise InputError("profiles with different gates can't be averaged")
        shots += last.shots
        total += last.signal * last.shots
        if variance is not None and last.noise is not None:
            variance += (last.noise * last.shots) ** 2
        if last.saturated is not None:
            saturated = last.saturated if saturated is None else saturated | last.saturated
    noise = None if variance is None else np.sqrt(variance) / shots
    return replace(last, signal=total / shots, shots=shots, noise=noise, saturated=saturated)


def average_windows(profiles: Iterable[RawProfile], averaging_s: float) -> Iterator[RawProfile]:
    """One mean for each clock-aligned window, stamped with its end. New gates or pointing start another."""
    if not 0.001 <= averaging_s <= 31 * 86_400:
        raise InputError(f"expected an averaging time from 1 ms to 31 days, got {averaging_s:g} s")
    for (window, _), members in groupby(profiles, _Runs(averaging_s)):
        mean = average(members)
        end = None if window is None else datetime.fromtimestamp(window * averaging_s, UTC)
        yield replace(mean, time=end)


class _Runs:
    """Gives consecutive records that belong together the same key."""

    def __init__(self, averaging_s: float) -> None:
        self._averaging_s = averaging_s
        self._first: RawProfile | None = None
        self._run = 0

    def __call__(self, profile: RawProfile) -> tuple[int | None, int]:
        if self._first is None or not same_view(self._first, profile):
            self._first, self._run = profile, self._run + 1
        # A record's time is its end, so one that ends on a boundary belongs to the window before.
        window = math.ceil(profile.time.timestamp() / self._averaging_s) if profile.time else None
        return window, self._run


def same_view(first: RawProfile, other: RawProfile) -> bool:
    tolerance_deg = SAME_ANGLE_DEG if first.azimuth_deg is None and first.receiver.has_floor else 0.01
    return (
        first.same_gates(other)
        and first.wavelength_nm == other.wavelength_nm
        and abs(first.elevation_deg - other.elevation_deg) < tolerance_deg
        and abs((first.azimuth_deg or 0.0) - (other.azimuth_deg or 0.0)) < tolerance_deg
    )
