"""The constant background under a raw signal: sky light, dark counts and the digitiser's offset."""

from collections.abc import Iterator

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.noise import ROUNDING, scatter, tail

SIGNIFICANT_SIGMAS = 3.0
MIN_FIT_GATES = 12
FIT_GAIN = 2.0
"""A fitted level is this much noisier than the tail's plain mean."""
UNMODELLED_SHARE = 0.3
FIT_SHARES = (0.6, 0.4, 0.25, 0.15, 0.08)
"""The far shares of a profile that a decay is fitted to, until one is homogeneous."""


def tail_background(range_m: Floats, power: Floats, clean_signal: Floats | None = None) -> float:
    """B of P = B + A·f(r)/r² over the longest far stretch that this fits, or a level tail's mean.

    A plain mean would take the signal that is left there for background, and steepen the profile. f is
    `clean_signal`, the molecules' alone, where that isn't NaN and fits, and exp(−2σr) otherwise.
    """
    far = tail(power.size)
    sigma = max(scatter(range_m[far], power[far]), ROUNDING * float(np.abs(power[far]).mean()))
    fits = []
    for share in FIT_SHARES:
        gates = max(round(power.size * share), min(MIN_FIT_GATES, power.size))
        stretch_m, values = range_m[-gates:], power[-gates:]
        near_half, far_half = np.array_split(values, 2)
        if near_half.mean() - far_half.mean() <= SIGNIFICANT_SIGMAS * 2 * sigma / gates**0.5:
            return _mean_without_echoes(power[far][-gates:], sigma)
        for level, residual in _fits(
            stretch_m, values, None if clean_signal is None else clean_signal[-gates:]
        ):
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


def background_sigma(profile: SignalProfile) -> float:
    """The background's standard uncertainty: the tail's noise, and a share of the signal left in it."""
    far = tail(profile.range_m.size)
    power, noise = (values[far] / profile.range_m[far] ** 2 for values in (profile.signal, profile.noise))
    return float(np.hypot(FIT_GAIN * noise.mean() / noise.size**0.5, UNMODELLED_SHARE * power.mean()))


def _mean_without_echoes(values: Floats, sigma: float) -> float:
    quiet = values[np.abs(values - np.median(values)) <= 6 * max(sigma, float(values.std()) / 2)]
    return float((quiet if quiet.size else values).mean())


def _fits(range_m: Floats, power: Floats, clean_signal: Floats | None) -> Iterator[tuple[float, Floats]]:
    """Each model's background and residual."""
    from scipy.optimize import minimize_scalar

    along = (range_m - range_m[0]) / (range_m[-1] - range_m[0])
    spreading, centred = (range_m[0] / range_m) ** 2, power - power.mean()

    def fit(signal: Floats) -> tuple[float, Floats]:
        shape = signal * spreading
        varying = shape - shape.mean()
        scale = float(varying @ centred / (varying @ varying))
        return float(power.mean() - scale * shape.mean()), centred - scale * varying

    if clean_signal is not None and (clean_signal > 0).all():
        yield fit(clean_signal / clean_signal[0])
    best = minimize_scalar(
        lambda depth: float(fit(np.exp(-2 * depth * along))[1].std()),
        bounds=(0, 40),
        method="bounded",
        options={"xatol": 1e-8},
    )
    yield fit(np.exp(-2 * float(best.x) * along))
