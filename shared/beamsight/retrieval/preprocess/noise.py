"""A profile's noise, from its own scatter."""

import numpy as np

from beamsight.arrays import Floats
from beamsight.statistics import SIGMA_PER_MAD, local_mean

TAIL_FRACTION = 0.2
"""The far part of a profile that holds the least signal."""
MIN_TAIL_GATES = 4
BLOCK_GATES = 8
"""Longer than the correlation that a receiver's bandwidth leaves between gates."""
MAX_CORRELATION = 4.0
"""Such correlation makes noise up to this much larger than neighbouring gates show."""
SMOOTHEST_NOISE = 10.0
"""Noise over its mean fourth difference: 0.15 if it is white, and this if it is smoothed over five gates."""
ROUNDING = 1e-6
"""No signal is taken as more exact than this fraction of itself, so that weights stay finite."""


def tail(gates: int) -> slice:
    return slice(gates - max(round(gates * TAIL_FRACTION), min(gates, MIN_TAIL_GATES)), gates)


def scatter(range_m: Floats, values: Floats) -> float:
    """The sigma of white noise that would scatter means of several gates as much as these values do.

    A smooth trend is taken out first. Neighbouring gates of an oversampled receiver are correlated,
    and the plain standard deviation would let their wiggles pass for signal.
    """
    trend = np.polynomial.Polynomial.fit(range_m, values, min(3, values.size // 8))
    residual = values - trend(range_m)
    blocks = values.size // BLOCK_GATES
    sigma, local = float(residual.std()), MAX_CORRELATION * _jitter(values)
    if blocks >= BLOCK_GATES:
        means = residual[: blocks * BLOCK_GATES].reshape(blocks, -1).mean(axis=1) * BLOCK_GATES**0.5
        # A cloud or a target would count as noise in a plain spread, and sparse counts have no robust one.
        sigma = max(_robust_sigma(residual), _robust_sigma(means), _clipped_sigma(residual))
        local = max(local, 2 * _jitter(means)) if local else 0.0
    # Air that the trend can't follow is smoother from gate to gate than any noise is.
    roughest = SMOOTHEST_NOISE * float(np.abs(np.diff(values, 4)).mean()) if values.size > 4 else sigma
    return min(sigma, local or sigma, roughest)


def _jitter(values: Floats) -> float:
    """The sigma of white noise with these second differences."""
    return _robust_sigma(np.diff(values, 2)) / 6**0.5 if values.size >= BLOCK_GATES else 0.0


def estimate_noise(range_m: Floats, power: Floats) -> Floats:
    """One sigma of a background-free signal P before range correction: σ² = a + b·P.

    The floor a (sky, electronics) is the tail's scatter. The shot term b comes from the gate-to-gate
    scatter where the signal is strong.
    """
    far = tail(power.size)
    corrected = power * range_m**2
    floor = scatter(range_m[far], corrected[far]) / float(np.mean(range_m[far] ** 2))
    excess = np.maximum(local_mean(power) - max(float(power[far].mean()), 0.0), 0.0)
    variance = floor**2 + _shot_factor(range_m, corrected, excess, floor) * excess
    return at_least_rounding(np.sqrt(variance), power)


def at_least_rounding(noise: Floats, signal: Floats) -> Floats:
    return np.maximum(noise, ROUNDING * np.abs(signal) + 1e-30 * (float(np.abs(signal).max()) or 1.0))


def _shot_factor(range_m: Floats, corrected: Floats, excess: Floats, floor: float) -> float:
    # Each gate against the line through its neighbours, which holds on an uneven grid.
    fraction = (range_m[1:-1] - range_m[:-2]) / (range_m[2:] - range_m[:-2])
    line = corrected[:-2] * (1 - fraction) + corrected[2:] * fraction
    jitter = (corrected[1:-1] - line) / np.sqrt(1 + fraction**2 + (1 - fraction) ** 2) / range_m[1:-1] ** 2
    strong = excess[1:-1] > 10 * floor
    if strong.sum() < 2 * BLOCK_GATES:
        return 0.0
    level = excess[1:-1][strong]
    return max(_robust_sigma(jitter[strong] / np.sqrt(level)) ** 2 - floor**2 / float(np.median(level)), 0.0)


def _robust_sigma(values: Floats) -> float:
    return SIGMA_PER_MAD * float(np.median(np.abs(values - np.median(values))))


def _clipped_sigma(values: Floats) -> float:
    kept = values[np.abs(values - values.mean()) <= 5 * values.std()]
    # The squares of a noise-free tail can underflow, which leaves no spread and so no sample.
    return float(kept.std()) if kept.size else 0.0
