"""A profile's noise, from its own scatter."""

from functools import lru_cache

import numpy as np

from beamsight.arrays import Floats
from beamsight.statistics import SIGMA_PER_MAD, local_mean, mean, median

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
    return float(scatters(range_m, values[None])[0])


def scatters(range_m: Floats, rows: Floats) -> Floats:
    """For each row, the sigma of white noise that would scatter means of several gates as much.

    A smooth trend is taken out first. Neighbouring gates of an oversampled receiver are correlated,
    and the plain standard deviation would let their wiggles pass for signal.
    """
    gates, trends = range_m.size, _trends(range_m.tobytes())
    # A product for each row: one for all would make its last bits depend on the others.
    residual = rows - (rows[:, None] @ trends.T @ trends)[:, 0]
    blocks, bends = gates // BLOCK_GATES, _bends(rows)
    sigma = np.sqrt(np.square(residual).sum(axis=1) / gates)  # about a mean of zero
    local = MAX_CORRELATION * _jitter(bends) if blocks else np.zeros(len(rows))
    if blocks >= BLOCK_GATES:
        sums = np.einsum("rbg->rb", residual[:, : blocks * BLOCK_GATES].reshape(len(rows), blocks, -1))
        means = sums / BLOCK_GATES**0.5
        # A cloud or a target would count as noise in a plain spread, and sparse counts have no robust one.
        clipped = _clipped_sigma(residual, sigma)
        sigma = np.maximum(np.maximum(_robust_sigma(residual), _robust_sigma(means)), clipped)
        local = np.maximum(local, 2 * _jitter(_bends(means))) * (local > 0)
    if gates > 4:
        # Air that the trend can't follow is smoother from gate to gate than any noise is.
        sigma = np.minimum(sigma, SMOOTHEST_NOISE / (gates - 4) * np.abs(_bends(bends)).sum(axis=1))
    return np.asarray(np.where(local > 0, np.minimum(sigma, local), sigma))


@lru_cache(maxsize=16)
def _trends(range_bytes: bytes) -> Floats:
    """Orthonormal polynomials on these gates, in rows. An instrument's profiles all share them."""
    range_m = np.frombuffer(range_bytes)
    along = 2 * (range_m - range_m[0]) / (range_m[-1] - range_m[0] or 1.0) - 1
    return np.ascontiguousarray(np.linalg.qr(np.vander(along, min(3, range_m.size // 8) + 1))[0].T)


def _bends(rows: Floats) -> Floats:
    slopes = rows[:, 1:] - rows[:, :-1]
    return slopes[:, 1:] - slopes[:, :-1]


def _jitter(bends: Floats) -> Floats:
    """The sigma of white noise with these second differences."""
    return np.asarray(_robust_sigma(bends) / 6**0.5)


def estimate_noise(range_m: Floats, power: Floats) -> Floats:
    """One sigma of a background-free signal P before range correction: σ² = a + b·P.

    The floor a (sky, electronics) is the tail's scatter. The shot term b comes from the gate-to-gate
    scatter where the signal is strong.
    """
    far = tail(power.size)
    corrected = power * range_m**2
    floor = scatter(range_m[far], corrected[far]) / mean(range_m[far] ** 2)
    excess = np.maximum(local_mean(power) - max(mean(power[far]), 0.0), 0.0)
    variance = floor**2 + _shot_factor(range_m, corrected, excess, floor) * excess
    return at_least_rounding(np.sqrt(variance), power)


def at_least_rounding(noise: Floats, signal: Floats) -> Floats:
    return np.maximum(noise, ROUNDING * np.abs(signal) + 1e-30 * (float(np.abs(signal).max()) or 1.0))


def _shot_factor(range_m: Floats, corrected: Floats, excess: Floats, floor: float) -> float:
    strong = (excess[1:-1] > 10 * floor).nonzero()[0]
    if len(strong) < 2 * BLOCK_GATES:
        return 0.0
    # Each gate against the line through its neighbours, which holds on an uneven grid.
    near = slice(strong[-1] + 3)
    range_m, corrected, level = range_m[near], corrected[near], excess[1:][strong]
    fraction = (range_m[1:-1] - range_m[:-2]) / (range_m[2:] - range_m[:-2])
    line = corrected[:-2] * (1 - fraction) + corrected[2:] * fraction
    jitter = (corrected[1:-1] - line) / np.sqrt(1 + fraction**2 + (1 - fraction) ** 2) / range_m[1:-1] ** 2
    sigma = float(_robust_sigma((jitter[strong] / np.sqrt(level))[None])[0])
    return max(sigma**2 - floor**2 / median(level), 0.0)


def _robust_sigma(rows: Floats) -> Floats:
    if len(rows) == 1:  # quicker, and the same
        return np.array([SIGMA_PER_MAD * median(np.abs(rows[0] - median(rows[0])))])
    low, high = (rows.shape[1] - 1) // 2, rows.shape[1] // 2
    ordered = np.sort(rows)
    ordered -= (ordered[:, low : low + 1] + ordered[:, high : high + 1]) / 2
    np.abs(ordered, ordered).sort()
    return np.asarray(SIGMA_PER_MAD / 2 * (ordered[:, low] + ordered[:, high]))


def _clipped_sigma(residual: Floats, sigma: Floats) -> Floats:
    kept = np.abs(residual) <= 5 * sigma[:, None]
    if kept.all():
        return sigma
    # The squares of a noise-free tail can underflow, which leaves no spread and so no sample.
    count = np.maximum(kept.sum(axis=1), 1)
    centre = (residual * kept).sum(axis=1) / count
    clipped = np.sqrt((np.square(residual - centre[:, None]) * kept).sum(axis=1) / count)
    return np.where(kept.all(axis=1), sigma, clipped)
