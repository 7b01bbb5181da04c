"""Finding air without aerosol, where Fernald's solution can start."""

from dataclasses import dataclass

import numpy as np

from beamsight.profiles import SignalProfile, climb
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.fernald import reference_gates
from beamsight.retrieval.methods.slope import fit_slope
from beamsight.retrieval.particles.molecules import Molecules
from beamsight.retrieval.thresholds import MIN_BINS

WINDOW_FRACTION = 0.3
"""A candidate's length, as a fraction of its range."""
PARTS = 6


@dataclass(frozen=True)
class Reference:
    interval_m: tuple[float, float]
    aerosol_per_km: float
    sigma_per_km: float
    from_slope: bool = False
    follows_molecules: bool = True


@dataclass(frozen=True)
class Candidate:
    """A stretch of a profile against the signal of molecules alone."""

    interval_m: tuple[float, float]
    ratio: float
    sigma: float
    follows_molecules: bool


def compare_with_molecules(
    profile: SignalProfile, molecules: Molecules, interval_m: tuple[float, float]
) -> Candidate:
    """The signal's ratio to the molecular one, and whether each part of the stretch agrees on it."""
    gates = reference_gates(profile.range_m, interval_m)
    weights = profile.range_m[gates] ** -2
    starts = np.unique(np.linspace(0, weights.size, PARTS, endpoint=False).astype(np.int64))
    signal, clean, variance = (
        np.add.reduceat(values, starts)
        for values in (
            weights * profile.signal[gates],
            weights * molecules.clean_signal[gates],
            (weights * profile.noise[gates]) ** 2,
        )
    )
    ratio = float(signal.sum() / clean.sum())
    allowed = thresholds.UNCLEAN_SIGMAS * np.sqrt(variance) + thresholds.MOLECULAR_RIPPLE * np.abs(signal)
    follows = bool((np.abs(signal - ratio * clean) <= allowed).all())
    return Candidate(interval_m, ratio, float(np.sqrt(variance.sum()) / clean.sum()), follows)


def find_reference(
    profile: SignalProfile, molecules: Molecules, reach_m: float = np.inf
) -> tuple[float, float] | None:
    """The stretch that follows the molecules with the surely lowest ratio to them, starting within reach."""
    rise, end_m = climb(profile.elevation_deg), float(profile.range_m[-1])
    if rise * end_m <= thresholds.MIN_CLEAN_HEIGHT_M:
        return None
    candidates = []
    near_m = max(thresholds.MIN_CLEAN_HEIGHT_M / rise, float(profile.range_m[0]))
    while near_m * (1 + WINDOW_FRACTION / 2) < end_m and near_m < reach_m:
        interval_m = (round(near_m, -1), min(round(near_m * (1 + WINDOW_FRACTION), -1), end_m))
        if np.ptp(np.searchsorted(profile.range_m, interval_m)) >= thresholds.MIN_REFERENCE_GATES:
            candidates.append(compare_with_molecules(profile, molecules, interval_m))
        near_m *= 1 + WINDOW_FRACTION / 6
    good = [
        c
        for c in candidates
        if c.follows_molecules and c.ratio > thresholds.MIN_FOUND_REFERENCE_SNR * c.sigma
    ]
    if not good:
        return None
    # Among stretches that are equally clean, the nearest is least exposed to an error in the background.
    lowest = min(good, key=lambda c: c.ratio + 5 * c.sigma)
    return next(c for c in good if c.ratio <= lowest.ratio + 2 * np.hypot(c.sigma, lowest.sigma)).interval_m


def is_aloft(interval_m: tuple[float, float], elevation_deg: float) -> bool:
    return sum(interval_m) / 2 * climb(elevation_deg) >= thresholds.MIN_ALOFT_HEIGHT_M


def reference_at(
    profile: SignalProfile,
    molecules: Molecules,
    lidar_ratio_sr: float,
    interval_m: tuple[float, float],
    aerosol_per_km: float | None = None,
) -> Reference | None:
    """A chosen stretch as a reference; None if it holds no signal."""
    gates = reference_gates(profile.range_m, interval_m)
    candidate = compare_with_molecules(profile, molecules, interval_m)
    if candidate.ratio <= thresholds.MIN_GIVEN_REFERENCE_SNR * candidate.sigma:
        return None
    if aerosol_per_km is None and not is_aloft(interval_m, profile.elevation_deg):
        if (profile.signal[gates] > 0).sum() < MIN_BINS:
            return None
        transmission = np.exp(-2 * molecules.optical_depth[gates])
        per_km, sigma = fit_slope(
            profile.range_m[gates], profile.signal[gates] / transmission, profile.noise[gates] / transmission
        )
        return Reference(interval_m, max(per_km, 0.0), sigma + max(-per_km, 0.0), from_slope=True)
    # An error in the signal's scale acts as that fraction of the backscatter there.
    molecular = float(molecules.extinction_per_km[gates].mean()) * lidar_ratio_sr / molecules.lidar_ratio_sr
    sigma = (molecular + (aerosol_per_km or 0.0)) * candidate.sigma / candidate.ratio
    follows = candidate.follows_molecules or bool(aerosol_per_km)
    return Reference(interval_m, aerosol_per_km or 0.0, sigma, follows_molecules=follows)
