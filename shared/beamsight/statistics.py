"""Robust statistics that several stages share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Floats

# A normal distribution's standard deviation, over its median absolute deviation.
SIGMA_PER_MAD = 1.4826


def middle(values: NDArray[Any], axis: int = -1) -> Floats:
    """The median, by a full sort: several times quicker than `np.median` on many short rows."""
    ordered, count = np.sort(values, axis), values.shape[axis]
    return np.asarray((ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2, np.float64)


# A profile's arrays are so short that NumPy's own mean, std and median spend most of their time on options.
def mean(values: Floats) -> float:
    return float(np.add.reduce(values) / len(values))


def deviation(values: Floats) -> float:
    return math.sqrt(mean(np.square(values - mean(values))))


def median(values: NDArray[Any]) -> float:
    """Of one row without NaN."""
    high = len(values) // 2
    parted = np.partition(values, high)
    return float(parted[high]) if len(values) % 2 else (float(parted[:high].max()) + float(parted[high])) / 2


def running_totals(values: NDArray[Any]) -> Floats:
    """The sum before each sample, and after the last."""
    totals = np.zeros(len(values) + 1)  # not `empty`: numpy casts `out` first, and warns of what it held
    values.cumsum(dtype=values.dtype if values.dtype.kind == "f" else None, out=totals[1:])
    return totals


def windows(samples: int, reach: NDArray[np.int64] | int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The start and stop of each sample's `reach` neighbours on either side, as far as there are any."""
    index = np.arange(samples)
    return np.maximum(index - reach, 0), np.minimum(index + reach + 1, samples)


def running_sum(values: NDArray[Any], reach: NDArray[np.int64] | int) -> Floats:
    totals, (start, stop) = running_totals(values), windows(len(values), reach)
    return np.asarray(totals[stop] - totals[start])


def running_mean(values: NDArray[Any], reach: NDArray[np.int64] | int) -> Floats:
    start, stop = windows(len(values), reach)
    return running_sum(values, reach) / (stop - start)


def robust_polynomial(x: Floats, y: Floats, sigma: Floats, degree: int) -> Floats:
    """Coefficients for `np.polyval`, by least squares reweighted with Cauchy's function."""
    design, weight = np.vander(x, degree + 1), 1 / sigma
    for _ in range(5):
        coefficients = np.linalg.lstsq(design * weight[:, None], y * weight, rcond=None)[0]
        residual = (y - design @ coefficients) / sigma
        spread = max(SIGMA_PER_MAD * float(middle(np.abs(residual))), 1.0)
        weight = 1 / (sigma * np.sqrt(1 + (residual / (2 * spread)) ** 2))
    return np.asarray(coefficients, np.float64)


def local_mean(values: Floats, gates: int = 3) -> Floats:
    """A running mean over an odd number of gates, with the first and last values repeated at the ends."""
    padded = np.concatenate([values[:1]] * (gates // 2) + [values] + [values[-1:]] * (gates // 2))
    return np.convolve(padded, np.full(gates // 2 * 2 + 1, 1 / (gates // 2 * 2 + 1)), mode="valid")


def normal_cdf(deviate: Floats) -> Floats:
    """To within 0.0002."""
    return np.asarray((1 + np.tanh(0.7978846 * deviate * (1 + 0.044715 * deviate * deviate))) / 2)


def non_negative_least_squares(normal: Floats, right: Floats) -> Floats:
    """The x ≥ 0 that minimises xᵀ `normal` x / 2 − `right`ᵀ x, by active sets."""
    x, free = np.zeros(len(right)), np.zeros(len(right), bool)
    for _ in range(3 * len(right)):
        pull = np.where(free, 0, (right - normal @ x) / np.sqrt(np.diag(normal)))
        if pull.max() < 1e-6:
            break
        free[pull.argmax()] = True
        while free.any():
            wanted = np.zeros(len(x))
            wanted[free] = np.linalg.solve(normal[np.ix_(free, free)], right[free])
            blocked = np.flatnonzero(wanted < 0)
            if not len(blocked):
                x = wanted
                break
            steps = x[blocked] / (x[blocked] - wanted[blocked])
            x = np.maximum(x + steps.min() * (wanted - x), 0)
            free[blocked[steps.argmin()]] = False
    return x


def mean_and_spread(curves: NDArray[Any], weights: Floats, effect: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of rows, and its change for one standard deviation of row · `effect`."""
    mean = weights @ curves
    effects = curves @ effect - mean @ effect
    return mean, (weights * effects) @ curves / max(float(np.sqrt(weights @ effects**2)), 1e-9)
