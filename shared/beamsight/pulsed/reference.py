"""Finding air without aerosol, where Fernald's solution can start."""

from dataclasses import dataclass

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.pulsed.fernald import reference_gates
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.records import climb

LOWEST_CLEAN_HEIGHT_M = 2000.0
"""Below this height above the lidar, a flat signal is more likely a well-mixed boundary layer."""
WINDOW_SHARE = 0.3
"""A candidate's length, as a share of its range."""
LEAST_WINDOW_GATES = 12
LEAST_SNR = 10.0
MODEL_RIPPLE = 0.02
"""How far real molecules may depart from a standard atmosphere across a window."""
UNCLEAN_SIGMAS = 4.0
PARTS = 6


@dataclass(frozen=True)
class Candidate:
    """A stretch of a profile against the signal of molecules alone."""

    interval_m: tuple[float, float]
    ratio: float
    sigma: float
    follows_molecules: bool


def judge_reference(profile: SignalProfile, molecules: Molecules, interval_m: tuple[float, float]) -> Candidate:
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
    allowed = UNCLEAN_SIGMAS * np.sqrt(variance) + MODEL_RIPPLE * np.abs(signal)
    follows = bool((np.abs(signal - ratio * clean) <= allowed).all())
    return Candidate(interval_m, ratio, float(np.sqrt(variance.sum()) / clean.sum()), follows)


def find_reference(profile: SignalProfile, molecules: Molecules) -> tuple[float, float] | None:
    """The stretch that follows the molecules with the surely lowest ratio to them, or None."""
    rise, end_m = climb(profile.elevation_deg), float(profile.range_m[-1])
    if rise * end_m <= LOWEST_CLEAN_HEIGHT_M:
        return None
    candidates = []
    near_m = max(LOWEST_CLEAN_HEIGHT_M / rise, float(profile.range_m[0]))
    while near_m * (1 + WINDOW_SHARE / 2) < end_m:
        interval_m = (near_m, min(near_m * (1 + WINDOW_SHARE), end_m))
        if np.ptp(np.searchsorted(profile.range_m, interval_m)) >= LEAST_WINDOW_GATES:
            candidates.append(judge_reference(profile, molecules, interval_m))
        near_m *= 1 + WINDOW_SHARE / 6
    good = [c for c in candidates if c.follows_molecules and c.ratio > LEAST_SNR * c.sigma]
    if not good:
        return None
    # Among stretches that are equally clean, the nearest is least exposed to an error in the background.
    lowest = min(good, key=lambda c: c.ratio + 5 * c.sigma)
    return next(c for c in good if c.ratio <= lowest.ratio + 2 * np.hypot(c.sigma, lowest.sigma)).interval_m
