"""The constant background under a raw signal: sky light, dark counts and the digitiser's offset."""

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.noise import ROUNDING, scatter, tail

SIGNIFICANT_SIGMAS = 3.0
MIN_FIT_GATES = 12
FIT_SHARES = (0.6, 0.4, 0.25, 0.15, 0.08)
"""The far shares of a profile that a decay is fitted to, until one is homogeneous."""


def tail_background(range_m: Floats, power: Floats) -> float:
    """The mean of the tail or, where the tail still falls, B of P = B + A·exp(−2σr)/r² fitted to it.

    A plain mean would take the signal that is left there for background, and steepen the profile.
    """
    far = tail(power.size)
    values = power[far]
    sigma = max(scatter(range_m[far], values), ROUNDING * float(np.abs(values).mean()))
    near_half, far_half = np.array_split(values, 2)
    if near_half.mean() - far_half.mean() <= SIGNIFICANT_SIGMAS * 2 * sigma / values.size**0.5:
        return _mean_without_echoes(values, sigma)
    fits = []
    for share in FIT_SHARES:
        gates = max(round(power.size * share), min(MIN_FIT_GATES, power.size))
        level, residual = _fit_decay(range_m[-gates:], power[-gates:])
        # Noise has no pattern: its spread is what neighbouring gates differ by.
        pattern = residual.std() / max(np.diff(residual).std() / 2**0.5, sigma)
        if pattern < 1 + SIGNIFICANT_SIGMAS / gates**0.5:
            return level
        fits.append((pattern, level))
    return min(fits)[1]


def molecular_background(power: Floats, molecules: Molecules, clean: Mask) -> float:
    """B of P = B + C·β_m·exp(−2τ_m)/r², fitted where the air is `clean` and over the tail."""
    used = clean.copy()
    used[tail(power.size)] = True
    shape = (molecules.clean_signal / molecules.range_m**2)[used]
    return float(np.polynomial.polynomial.polyfit(shape / shape.max(), power[used], 1)[0])


def _mean_without_echoes(values: Floats, sigma: float) -> float:
    quiet = values[np.abs(values - np.median(values)) <= 6 * max(sigma, float(values.std()) / 2)]
    return float((quiet if quiet.size else values).mean())


def _fit_decay(range_m: Floats, power: Floats) -> tuple[float, Floats]:
    from scipy.optimize import minimize_scalar

    along = (range_m - range_m[0]) / (range_m[-1] - range_m[0])
    centred = power - power.mean()

    def fit(depth: float) -> tuple[float, Floats]:
        shape = np.exp(-2 * depth * along) * (range_m[0] / range_m) ** 2
        varying = shape - shape.mean()
        scale = float(varying @ centred / (varying @ varying))
        return float(power.mean() - scale * shape.mean()), centred - scale * varying

    best = minimize_scalar(
        lambda depth: float(fit(depth)[1].std()), bounds=(0, 40), method="bounded", options={"xatol": 1e-8}
    )
    return fit(float(best.x))
