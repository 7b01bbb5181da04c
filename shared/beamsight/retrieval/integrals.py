"""Integrals over uneven grids. Each sample stands for a range bin that reaches halfway to its neighbours."""

import numpy as np

from beamsight.arrays import Floats


def bin_edges(range_m: Floats) -> Floats:
    middles = (range_m[1:] + range_m[:-1]) / 2
    return np.concatenate([[2 * range_m[0] - middles[0]], middles, [2 * range_m[-1] - middles[-1]]])


def integral_from_start(range_m: Floats, values: Floats) -> Floats:
    """∫ values dz from the first sample to each one, by the trapezoid rule."""
    return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(range_m))])


def bin_integral(range_m: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The bins' edges, and ∫ values dz from the first edge to each."""
    edges = bin_edges(range_m)
    return edges, np.concatenate([[0.0], np.cumsum(values * np.diff(edges))])


def path_mean(range_m: Floats, values: Floats, near_m: float, far_m: float) -> float:
    """The mean over distance between two ranges."""
    edges, integral = bin_integral(range_m, values)
    near_m, far_m = max(near_m, edges[0]), min(far_m, edges[-1])
    return float(np.diff(np.interp([near_m, far_m], edges, integral))[0] / (far_m - near_m))


def means_around(range_m: Floats, values: Floats, centre_m: Floats, reach_m: Floats) -> Floats:
    """The mean over distance within `reach_m` of each centre, as far as the bins go."""
    edges, integral = bin_integral(range_m, values)
    near_m, far_m = np.clip([centre_m - reach_m, centre_m + reach_m], edges[0], edges[-1])
    return np.asarray(
        (np.interp(far_m, edges, integral) - np.interp(near_m, edges, integral)) / (far_m - near_m)
    )
