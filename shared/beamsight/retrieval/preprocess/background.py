"""The constant background under a raw signal: sky light, dark counts and the digitiser's offset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from beamsight.arrays import Floats, Mask, steps
from beamsight.retrieval.particles.molecules import Molecules
from beamsight.retrieval.preprocess import thresholds
from beamsight.retrieval.preprocess.noise import MIN_TAIL_GATES, ROUNDING, scatter, tail
from beamsight.statistics import deviation, local_mean, mean, median

MIN_FIT_GATES = 12
FIT_FRACTIONS = (0.6, 0.4, 0.25, 0.15, 0.08)
"""The far fractions of a profile that a decay is fitted to, until one is homogeneous."""


@dataclass(frozen=True)
class Background:
    level: float
    sigma: float = 0.0
    """Wide enough for a model that only seemed to fit."""
    alternative: float | None = None
    """Another level that fits as well, where the far end doesn't settle it."""
    disputed: bool = False
    """The fits point to that alternative, rather than merely allowing it."""


def tail_background(range_m: Floats, power: Floats, clean_signal: Floats | None = None) -> Background:
    """B of P = B + A·f(r)/r² over the longest far stretch that this fits, or a level tail's mean.

    A plain mean would take the signal that is left there for background, and steepen the profile. f is
    `clean_signal`, the molecules' alone, where that isn't NaN and fits, and exp(−2σr) otherwise.
    """
    far = tail(power.size)
    sigma = max(scatter(range_m[far], power[far]), ROUNDING * mean(np.abs(power[far])))

    levels, patterns = [], []
    for fraction in FIT_FRACTIONS:
        gates = max(round(power.size * fraction), min(MIN_FIT_GATES, power.size))
        values, clean = power[-gates:], None if clean_signal is None else clean_signal[-gates:]
        if _is_level(values, sigma):
            level = _mean_without_echoes(power[far][-gates:], sigma)
            if _lies_under(level, power, sigma):
                return _found(level, power, sigma, fraction)
        for level, residual in _fits(range_m[-gates:], values, clean):
            # Noise has no pattern: its spread is what neighbouring gates differ by.
            pattern = deviation(residual) / max(deviation(steps(residual)) / 2**0.5, sigma)
            fits = pattern < 1 + thresholds.SIGNIFICANT_SIGMAS / gates**0.5
            if (
                fits
                and fraction >= thresholds.LONG_FRACTION
                and level >= 0
                and _lies_under(level, power, sigma)
            ):
                return _found(level, power, sigma, fraction)
            if fits:
                break
        levels.append(level)
        patterns.append(0.0 if fits else pattern)
    return _from_short_fits(levels, patterns, power, sigma)


def _found(level: float, power: Floats, sigma: float, fraction: float = 0.0) -> Background:
    """A short stretch also looks level where a layer grows as fast as 1/r² takes away, so it is less sure."""
    far = power[tail(power.size)]
    unsure = math.hypot(
        thresholds.FIT_GAIN * sigma / far.size**0.5,
        thresholds.UNMODELLED_FRACTION * (mean(far) - level),
    )
    hidden = 0.0 if fraction >= thresholds.LONG_FRACTION else min(level, mean(_far_part(power)) - level)
    return Background(level, max(unsure, hidden))


def _from_short_fits(levels: list[float], patterns: list[float], power: Floats, sigma: float) -> Background:
    """Short or poor fits can't tell a background from none if it is under their spread or the signal left."""
    level, shortest, last = levels[int(np.argmin(patterns))], levels[-3:], power[-MIN_TAIL_GATES:]
    left, most, spread = mean(last) - level, _lowest(power), float(np.ptp(shortest))
    stands_out = level >= max(left, spread) and _lies_under(level, power, sigma)
    if last.min() <= 0 or stands_out:
        found = _found(level, power, sigma)
        return (
            replace(found, alternative=level - spread, disputed=True)
            if min(patterns) > 0 < last.min()
            else found
        )
    if (
        min(patterns) == 0
        and abs(levels[-1] - levels[-2])
        < thresholds.AGREEING_FRACTION * levels[-2]
        < thresholds.AGREEING_FRACTION * most
    ):
        return _found(levels[-2], power, sigma)
    if 0 < min(shortest) <= max(shortest) < most:
        return Background(0.0, most, min(shortest), disputed=True)
    return Background(0.0, abs(most), thresholds.UNSEEN_FRACTION * most)


def _lies_under(level: float, power: Floats, sigma: float) -> bool:
    """Signal is never negative, so a level far above the profile's lowest stretch is a cloud's."""
    lowest = _lowest(power)
    # A cloud's flank in the tail passes for noise in `sigma`, but hardly from one gate to the next.
    noise = min(sigma, deviation(steps(power[tail(power.size)])))
    return (
        lowest <= 0
        or level <= (1 + thresholds.UNDERSHOOT_FRACTION) * lowest + thresholds.SIGNIFICANT_SIGMAS * noise
    )


def _lowest(power: Floats) -> float:
    return float(local_mean(_far_part(power), MIN_TAIL_GATES).min())


def _far_part(power: Floats) -> Floats:
    return power[-round(power.size * FIT_FRACTIONS[0]) :]


def _is_level(values: Floats, sigma: float) -> bool:
    """An echo or two may stand on it, but it doesn't fall, and isn't mostly cloud."""
    middle = median(values)
    if median(np.abs(values - middle)) > 2 * sigma:
        return False
    capped, half = np.minimum(values, middle + 6 * max(sigma, 1e-300)), (values.size + 1) // 2
    fall = mean(capped[:half]) - mean(capped[half:])
    return bool(fall <= thresholds.SIGNIFICANT_SIGMAS * 2 * sigma / values.size**0.5)


def molecular_background(power: Floats, molecules: Molecules, clean: Mask) -> float:
    """B of P = B + C·β_m·exp(−2τ_m)/r², fitted where the air is `clean` and over the tail."""
    used = clean.copy()
    used[tail(power.size)] = True
    shape = (molecules.clean_signal / molecules.range_m**2)[used]
    return float(np.polynomial.polynomial.polyfit(shape / shape.max(), power[used], 1)[0])


def _mean_without_echoes(values: Floats, sigma: float) -> float:
    quiet = values[np.abs(values - median(values)) <= 6 * max(sigma, deviation(values) / 2)]
    return mean(quiet if quiet.size else values)


def _fits(range_m: Floats, power: Floats, clean_signal: Floats | None) -> Iterator[tuple[float, Floats]]:
    """Each model's background and residual."""
    from scipy.optimize import minimize_scalar

    along = (range_m - range_m[0]) / (range_m[-1] - range_m[0])
    spreading, level = (range_m[0] / range_m) ** 2, mean(power)
    centred = power - level

    def fit(signal: Floats) -> tuple[float, Floats]:
        shape = signal * spreading
        varying = shape - (usual := mean(shape))
        scale = float(varying @ centred / (varying @ varying))
        return level - scale * usual, centred - scale * varying

    if clean_signal is not None and (clean_signal > 0).all():
        yield fit(clean_signal / clean_signal[0])
    best = minimize_scalar(
        lambda depth: deviation(fit(np.exp(-2 * depth * along))[1]),
        bounds=(0, 40),
        method="bounded",
        options={"xatol": 1e-8},
    )
    yield fit(np.exp(-2 * float(best.x) * along))
