"""The straight line that ln S follows in even air, once the overlap is complete."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile
from beamsight.retrieval.level_shot import thresholds

# A stretch is this fraction of its range long, or one gate.
STRETCH_FRACTION = 0.06
MIN_FIT_STRETCHES = 6
NOISE_SIGMAS = 3.0
# Where the overlap looks complete, its last percent is still to come.
MARGIN = 1.2


@dataclass(frozen=True, eq=False)
class Stretches:
    """Means of the range-corrected signal S, for as long as it stands clear of its noise."""

    range_m: Floats
    log_signal: Floats
    sigma: Floats
    """Of ln S."""


@dataclass(frozen=True)
class Line:
    """ln S = intercept − 2σr, fitted from `near_m` to `far_m`."""

    intercept: float
    extinction_per_km: float
    near_m: float
    far_m: float
    tolerance: float
    """How far the air strays from it, beyond noise."""
    sigma: float
    """Of the intercept."""

    def at(self, range_m: Floats) -> Floats:
        return self.intercept - 2 * self.extinction_per_km * range_m / 1000


def stretches_of(profile: SignalProfile, background_sigma: float) -> Stretches:
    range_m = profile.range_m
    starts = np.unique(np.log(range_m) // STRETCH_FRACTION, return_index=True)[1]
    gates = np.diff(starts, append=range_m.size)
    centre_m, signal, variance = (
        np.add.reduceat(values, starts) / gates for values in (range_m, profile.signal, profile.noise**2)
    )
    noise = np.sqrt(variance / gates + (background_sigma * centre_m**2) ** 2)
    strong = signal > thresholds.MIN_STRETCH_SNR * noise
    kept = np.zeros(strong.size, np.bool_)
    if strong.any():  # the run that holds the surest one
        run = np.cumsum(~strong)
        kept = strong & (run == run[(signal / noise).argmax()])
    return Stretches(centre_m[kept], np.log(signal[kept]), (noise / signal)[kept])


def find_line(stretches: Stretches, full_overlap_m: float | None) -> Line | None:
    """The line from the nearest range that gives one, as far out as it holds. Even air is tried first."""
    range_m = stretches.range_m
    for tolerance in (thresholds.EVEN_FRACTION, thresholds.WARNING_FRACTION):
        for first in (
            range(range_m.size) if full_overlap_m is None else [int(range_m.searchsorted(full_overlap_m))]
        ):
            for last in range(range_m.size - 1, first + MIN_FIT_STRETCHES - 2, -1):
                if range_m[last] < thresholds.MIN_FIT_SPAN * range_m[first]:
                    break
                if _fit(stretches, slice(first, last + 1), tolerance)[1]:
                    start = first if full_overlap_m else int(range_m.searchsorted(MARGIN * range_m[first]))
                    return _fit(stretches, slice(min(start, last - 3), last + 1), tolerance)[0]
    return None


def _fit(stretches: Stretches, part: slice, tolerance: float) -> tuple[Line, bool]:
    """The weighted least-squares line, and whether every stretch keeps to it."""
    range_m, log_signal, sigma = stretches.range_m[part], stretches.log_signal[part], stretches.sigma[part]
    weight = 1 / (sigma**2 + (tolerance / NOISE_SIGMAS) ** 2)
    centre_m = weight @ range_m / weight.sum()
    lever = weight @ (range_m - centre_m) ** 2
    slope = (weight * (range_m - centre_m)) @ log_signal / lever
    intercept = weight @ log_signal / weight.sum() - slope * centre_m
    error = math.sqrt(1 / weight.sum() + centre_m**2 / lever)
    line = Line(
        float(intercept), -500 * float(slope), float(range_m[0]), float(range_m[-1]), tolerance, error
    )
    return line, bool(
        (np.abs(log_signal - line.at(range_m)) < np.hypot(tolerance, NOISE_SIGMAS * sigma)).all()
    )


def deepest_dent(stretches: Stretches, line: Line, near_m: float) -> tuple[float, float]:
    """How far ln O strays from an overlap's shape, beyond noise, and where.

    An overlap stays under 1 and grows as an ever lower power of range, so ln O over ln r bends only downward.
    A plume, a hole or a step leaves it sagging below a chord.
    """
    inside = (stretches.range_m >= near_m) & (stretches.range_m <= line.far_m)
    range_m, margin = stretches.range_m[inside], NOISE_SIGMAS / 2 * stretches.sigma[inside]
    place, level = np.log(range_m), stretches.log_signal[inside] - line.at(range_m)
    low, dents = level - margin, level - 2 * margin
    for first, last in combinations(range(range_m.size), 2):
        between = slice(first + 1, last)
        if between.start < last and range_m[first] < line.near_m:
            chord = np.interp(place[between], place[[first, last]], low[[first, last]])
            dents[between] = np.maximum(dents[between], chord - (level + margin)[between])
    return float(dents.max()), float(range_m[dents.argmax()])
