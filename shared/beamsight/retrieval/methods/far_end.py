"""Klett's solution from a least-squares boundary at the far end (Yang et al. 2004)."""

import math
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.klett import klett_backward, signed_root
from beamsight.retrieval.methods.slope import fit_slope
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.thresholds import MIN_BINS
from beamsight.statistics import local_mean

BOUNDARY_STRETCH_M = 1000.0
"""The paper's choice."""
SHRINK = 0.8
STRONG_SNR = 10.0
"""From here up, the logarithm of a sample is biased by less than half a percent."""
MIN_BOUNDARY_PER_KM = 1e-3
MIN_FORWARD_FRACTION = 0.02
"""A forward solution multiplies its boundary's error by the inverse of the two-way transmission."""


@dataclass(frozen=True)
class Boundary:
    """The mean extinction over a profile's last bins."""

    per_km: float
    sigma_per_km: float
    bins: int


def fit_boundary(profile: SignalProfile) -> Boundary:
    """σ = −½ · the least-squares slope of ln S over the last kilometre: eq. 6, with its sign put right.

    The stretch is shortened until it is homogeneous, as a step inside it would pass for extinction, and
    lengthened over homogeneous air while noise hides its slope.
    """

    def end(bins: int) -> SignalProfile:
        return bins_of(profile, slice(-bins, None))

    bins = max(int((profile.range_m >= profile.range_m[-1] - BOUNDARY_STRETCH_M).sum()), MIN_BINS)
    while (shorter := int(bins * SHRINK)) >= MIN_BINS and (profile.signal[-shorter:] > 0).sum() >= 2:
        if is_homogeneous(end(bins)):
            break
        bins = shorter
    boundary = _slope_of(end(bins))
    while (
        boundary.sigma_per_km > thresholds.BOUNDARY_PRECISION * boundary.per_km
        and boundary.bins < profile.range_m.size
    ):
        longer = end(math.ceil(boundary.bins / SHRINK))
        if not is_homogeneous(longer):
            break
        boundary = _slope_of(longer)
    return boundary


def _slope_of(stretch: SignalProfile) -> Boundary:
    """The logarithm of weak samples is biased, so those are fitted as an exponential."""
    if (stretch.signal > 0).sum() < 2:
        return Boundary(0.0, np.inf, stretch.range_m.size)
    weak = (stretch.signal < STRONG_SNR * stretch.noise).any()
    per_km, sigma_per_km = fit_slope(stretch.range_m, stretch.signal, stretch.noise if weak else None)
    return Boundary(per_km, sigma_per_km, stretch.range_m.size)


def is_homogeneous(stretch: SignalProfile) -> bool:
    """Whether one exponential leaves no more than noise, gate by gate and in each quarter."""
    if (stretch.signal > 0).sum() < 2:
        return False
    per_km, _ = fit_slope(stretch.range_m, stretch.signal, stretch.noise)
    shape = np.exp(np.clip(-2 * per_km * (stretch.range_m - stretch.range_m.mean()) / 1000, -300, 300))
    sigma = np.hypot(stretch.noise, thresholds.HOMOGENEOUS_RIPPLE * stretch.signal)
    signal, shape = stretch.signal / sigma, shape / sigma
    shape /= shape.max()
    residual = signal - shape * (signal @ shape) / (shape @ shape)
    quarters = [abs(part.sum()) / part.size**0.5 for part in np.array_split(residual, 4) if part.size]
    return bool(
        np.mean(residual**2) < thresholds.MAX_HOMOGENEOUS_MISFIT
        and max(quarters) < thresholds.MAX_QUARTER_SIGMAS
        and np.abs(residual).max() < thresholds.MAX_GATE_SIGMAS
    )


def solve_least_squares(path: UsablePath, settings: InversionSettings) -> Solution:
    """Backward from the far end: eqs. 3 and 6."""
    return _solve(path.profile, path.profile.range_m.size, settings.klett_k)


def solve_combined(path: UsablePath, settings: InversionSettings) -> Solution:
    """For a weak far end: the boundary stands where the signal is still strong, and the rest is forward."""
    profile = path.profile
    strong = np.flatnonzero(local_mean(profile.signal / profile.noise, 5) >= STRONG_SNR)
    bins = int(strong[-1]) + 1 if strong.size else 0
    return _solve(profile, bins if bins >= 2 * MIN_BINS else profile.range_m.size, settings.klett_k)


def _solve(profile: SignalProfile, backward_bins: int, k: float) -> Solution:
    boundary = fit_boundary(bins_of(profile, slice(backward_bins)))

    def solution(per_km: float) -> ExtinctionProfile:
        per_km = max(per_km, MIN_BOUNDARY_PER_KM)
        near = slice(backward_bins)
        backward = klett_backward(profile.range_m[near], profile.signal[near], per_km, k, boundary.bins)
        both = np.append(backward, _forward(profile, backward_bins, per_km, boundary.bins, k))
        return ExtinctionProfile(profile.range_m[: both.size], both)

    sigma = min(boundary.sigma_per_km, 1000.0)
    spread = (solution(boundary.per_km - sigma), solution(boundary.per_km + sigma))
    if boundary.per_km > 0:
        return Solution(solution(boundary.per_km), (spread,))
    # A signal that rises at the far end gives no boundary. The whole path's slope stands in.
    overall_per_km, _ = fit_slope(profile.range_m, profile.signal)
    return Solution(solution(overall_per_km), (spread,), (Flag.AMBIGUOUS,), Status.SUSPECT)


def _forward(profile: SignalProfile, first: int, boundary_per_km: float, bins: int, k: float) -> Floats:
    """σ = −(k/2) d ln R/dz from bin `first` on, with R = R_b − ∫S^(1/k) dz, for as long as it is stable."""
    width_km = np.diff(bin_edges(profile.range_m)) / 1000
    light = signed_root(profile.signal, k) * width_km
    window = slice(first - bins, first)
    boundary_term = abs(light[window].sum()) / np.expm1(
        min(2 / k * boundary_per_km * width_km[window].sum(), 50.0)
    )
    remaining = boundary_term - np.append(0.0, np.cumsum(light[first:]))
    stable = np.logical_and.accumulate(remaining > MIN_FORWARD_FRACTION * boundary_term)
    steps = np.diff(np.log(remaining[stable]))
    return np.asarray(-k / 2 * steps / width_km[first : first + steps.size])
