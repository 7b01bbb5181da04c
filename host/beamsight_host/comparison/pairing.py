"""Averaging two series onto common windows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from beamsight.arrays import Floats, Mask
from beamsight_host.comparison.series import Series


@dataclass(frozen=True)
class Windows:
    """Window `index` ends at `index × averaging_s` seconds since 1970. Only windows with a value are held."""

    index: NDArray[np.int64]
    mor_m: Floats
    censored: Mask
    extinction_per_km: Floats


@dataclass(frozen=True)
class Pairs:
    seconds: Floats
    lidar_m: Floats
    reference_m: Floats
    extinction_per_km: Floats
    censored: int


def cadence_s(series: Series) -> float | None:
    steps = np.diff(np.unique(series.seconds))
    return float(np.median(steps)) if len(steps) else None


def average(series: Series, averaging_s: float, include_suspect: bool, offset_s: float = 0.0) -> Windows:
    """Mean extinction in each window, as MOR: the harmonic mean of the readings.

    A reading belongs to the window that holds the middle of its own averaging time. One reading at the
    ceiling censors its window, since a mean of the others would be too low.
    """
    used = np.isfinite(series.mor_m) & (include_suspect | ~series.suspect)
    middle_s = series.seconds[used] - offset_s - min(cadence_s(series) or averaging_s, averaging_s) / 2
    index, window = np.unique(np.ceil(middle_s / averaging_s).astype(np.int64), return_inverse=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(window, values[used], len(index)) / np.bincount(window, minlength=len(index))

    extinction = series.extinction_per_km
    return Windows(
        index,
        1 / mean(1 / series.mor_m),
        mean(series.at_ceiling.astype(np.float64)) > 0,
        np.full(len(index), np.nan) if extinction is None else mean(extinction),
    )


def pair(lidar: Windows, reference: Windows, averaging_s: float) -> Pairs:
    common, ours, theirs = np.intersect1d(lidar.index, reference.index, return_indices=True)
    kept = ~(lidar.censored[ours] | reference.censored[theirs])
    return Pairs(
        common[kept].astype(np.float64) * averaging_s,
        lidar.mor_m[ours[kept]],
        reference.mor_m[theirs[kept]],
        lidar.extinction_per_km[ours[kept]],
        censored=int((~kept).sum()),
    )
