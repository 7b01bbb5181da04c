"""The constant background under a raw signal: sky light, dark counts and the digitiser's offset."""

from collections.abc import Iterator

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import SignalProfile
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.noise import MIN_TAIL_GATES, ROUNDING, scatter, tail

SIGNIFICANT_SIGMAS = 3.0
MIN_FIT_GATES = 12
LONG_SHARE = 0.4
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
    levels, patterns = [], []
    for share in FIT_SHARES:
        gates = max(round(power.size * share), min(MIN_FIT_GATES, power.size))
        values, clean = power[-gates:], None if clean_signal is None else clean_signal[-gates:]
        if _is_level(values, sigma):
            return _mean_without_echoes(power[far][-gates:], sigma)
        for level, residual in _fits(range_m[-gates:], values, clean):
            # Noise has no pattern: its spread is what neighbouring gates differ by.
            pattern = residual.std() / max(np.diff(residual).std() / 2**0.5, sigma)
            fits = pattern < 1 + SIGNIFICANT_SIGMAS / gates**0.5
            if fits and share >= LONG_SHARE and level >= 0:
                return level
            if fits:
                break
        levels.append(level)
        patterns.append(0.0 if fits else pattern)
    return _unless_unknowable(levels[int(np.argmin(patterns))], float(np.ptp(levels[-3:])), power)


def _is_level(values: Floats, sigma: float) -> bool:
    """An echo or two may stand on it, but it doesn't fall, and isn't mostly cloud."""
    middle = float(np.median(values))
    if np.median(np.abs(values - middle)) > 2 * sigma:
        return False
    near_half, far_half = np.array_split(np.minimum(values, middle + 6 * max(sigma, 1e-300)), 2)
    return bool(near_half.mean() - far_half.mean() <= SIGNIFICANT_SIGMAS * 2 * sigma / values.size**0.5)


def _unless_unknowable(level: float, spread: float, power: Floats) -> float:
    """Short or poor fits can't tell a background from none if it is under their spread or the signal left."""
    last = power[-MIN_TAIL_GATES:]
    left = float(last.mean()) - level
    return 0.0 if last.min() > 0 and (level < max(left, spread) or left < -level / 2) else level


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
