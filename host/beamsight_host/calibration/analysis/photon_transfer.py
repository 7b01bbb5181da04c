"""Gain, read noise, linearity and full well from pairs of frames (EMVA Standard 1288; Janesick 2007)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats, Pixels
from beamsight.errors import InputError
from beamsight.imaging.thresholds import SATURATION_FRACTION

# The standard's ranges, as fractions of the saturation signal.
GAIN_FIT_FRACTION = 0.7
LINEARITY_FRACTIONS = (0.05, 0.95)
MIN_LEVELS = 3
# More clipped pixels than a sensor has hot ones, and still too few to lower the variance.
_CLIPPED_FRACTION = 0.005
# A full well smooths the noise: the variance falls this far under its peak only once pixels fill.
_COLLAPSED_FRACTION = 0.8
# Sensors bend away from a straight line shortly before they level off.
_LINEAR_FRACTION_OF_PLATEAU = 0.9
_COSMIC_RAY_SIGMAS = 6.0


@dataclass(frozen=True)
class Level:
    """The statistics of two frames taken alike."""

    exposure_ms: float
    mean: float
    variance: float
    clipped_fraction: float = 0.0


@dataclass(frozen=True, eq=False)
class Transfer:
    """The fitted photon transfer curve.

    The arrays hold one value for each lit level, dimmest first, less the dark's.
    """

    exposure_ms: Floats
    signal: Floats
    variance: Floats
    usable: int
    """The levels before this one are unsaturated."""
    fitted: int
    """The levels before this one gave the gain."""
    gain_counts_per_electron: float
    gain_scatter: float
    """The largest relative departure of a fitted level from the line."""
    dark_noise_counts: float
    linearity_error: Floats
    """Relative; NaN outside the standard's range."""
    full_well_counts: float
    saturation_counts: float | None

    @property
    def reaches_saturation(self) -> bool:
        return self.usable < len(self.signal)


def pair_level(first: Pixels, second: Pixels, exposure_ms: float, full_scale: int) -> Level:
    """μ = mean(A + B) / 2 and σ² = var(A − B) / 2: the difference is free of any fixed pattern."""
    difference = first.astype(np.float32) - second
    difference -= difference.mean(dtype=np.float64)
    ordinary = np.abs(difference) <= _COSMIC_RAY_SIGMAS * max(float(difference.std()), 1.0)
    return Level(
        exposure_ms,
        mean=float(first.mean() + second.mean()) / 2,
        variance=float(difference.var(dtype=np.float64, where=ordinary)) / 2,
        clipped_fraction=float(np.mean(first >= SATURATION_FRACTION * full_scale)),
    )


def photon_transfer(lit: Sequence[Level], dark: Sequence[Level], full_scale: int) -> Transfer:
    """Fit σ² − σ²_dark = K (μ − μ_dark), which holds for a linear sensor and Poisson light.

    The dark's mean and variance are straight lines in the exposure; the dark noise is that at zero.
    """
    lit = sorted(lit, key=lambda level: level.exposure_ms)
    exposure_ms, mean, raw_variance, clipped = _columns(lit)
    dark_ms, dark_mean, dark_variance, _ = _columns(dark)
    offset_line, noise_line = _line(dark_ms, dark_mean), _line(dark_ms, dark_variance)
    signal = mean - np.polyval(offset_line, exposure_ms)
    variance = raw_variance - np.polyval(noise_line, exposure_ms)

    usable = _unsaturated_levels(variance, clipped)
    saturation = _saturation_counts(mean, usable, full_scale)
    ceiling = (saturation or full_scale) - offset_line[1]
    fitted = int(np.sum(signal[:usable] <= GAIN_FIT_FRACTION * ceiling))
    x, y = signal[:fitted], variance[:fitted]
    telling = x > LINEARITY_FRACTIONS[0] * ceiling
    if fitted < MIN_LEVELS or not telling.any() or x @ y <= 0:
        raise InputError(
            f"photon transfer needs {MIN_LEVELS} lit pairs under {GAIN_FIT_FRACTION:.0%} of saturation, some "
            f"well above the dark; these lie at {', '.join(f'{s / ceiling:.0%}' for s in signal)}"
        )
    gain = float(x @ y / (x @ x))
    return Transfer(
        exposure_ms,
        signal,
        variance,
        usable,
        fitted,
        gain_counts_per_electron=gain,
        gain_scatter=float(np.abs(y[telling] / (gain * x[telling]) - 1).max()),
        dark_noise_counts=float(np.sqrt(max(noise_line[1], 0.0))),
        linearity_error=_linearity_error(exposure_ms, signal, usable, ceiling),
        full_well_counts=float(ceiling if usable < len(lit) else signal[-1]),
        saturation_counts=saturation,
    )


def _columns(levels: Sequence[Level]) -> Floats:
    return np.array([(one.exposure_ms, one.mean, one.variance, one.clipped_fraction) for one in levels]).T


def _line(x: Floats, y: Floats) -> Floats:
    return np.polyfit(x, y, 1) if np.ptp(x) > 0 else np.array([0.0, y.mean()])


def _unsaturated_levels(variance: Floats, clipped: Floats) -> int:
    if (variance[int(variance.argmax()) :] < _COLLAPSED_FRACTION * variance.max()).any():
        clipped = np.where(np.arange(len(variance)) > variance.argmax(), 1.0, clipped)
    spoiled = np.flatnonzero(clipped > _CLIPPED_FRACTION)
    return int(spoiled[0]) if len(spoiled) else len(variance)


def _saturation_counts(mean: Floats, usable: int, full_scale: int) -> float | None:
    """The raw level to stay under, where the pixels fill before the converter does."""
    if not 0 < usable < len(mean):
        return None
    plateau = float(mean.max())
    if plateau >= _LINEAR_FRACTION_OF_PLATEAU * full_scale:
        return None
    return max(float(mean[usable - 1]), _LINEAR_FRACTION_OF_PLATEAU * plateau)


def _linearity_error(exposure_ms: Floats, signal: Floats, usable: int, ceiling: float) -> Floats:
    """Departure from the line that is best in relative terms, as the standard has it."""
    low, high = LINEARITY_FRACTIONS
    chosen = (signal >= low * ceiling) & (signal <= high * ceiling) & (np.arange(len(signal)) < usable)
    error = np.full(len(signal), np.nan)
    if len(np.unique(exposure_ms[chosen])) >= MIN_LEVELS:
        line = np.polyfit(exposure_ms[chosen], signal[chosen], 1, w=1 / signal[chosen])
        error[chosen] = signal[chosen] / np.polyval(line, exposure_ms[chosen]) - 1
    return error
