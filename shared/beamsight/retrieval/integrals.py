"""Integrals over uneven grids. Each sample stands for a range bin that reaches halfway to its neighbours."""

import numpy as np

from beamsight.arrays import Floats, steps
from beamsight.statistics import running_totals


def bin_edges(range_m: Floats) -> Floats:
    edges = np.empty(len(range_m) + 1)
    np.multiply(range_m[1:] + range_m[:-1], 0.5, edges[1:-1])
    edges[0], edges[-1] = 2 * range_m[0] - edges[1], 2 * range_m[-1] - edges[-2]
    return edges


def integral_from_start(range_m: Floats, values: Floats) -> Floats:
    """∫ values dz from the first sample to each one, by the trapezoid rule."""
    return running_totals((values[1:] + values[:-1]) / 2 * steps(range_m))


def bin_integral(range_m: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The bins' edges, and ∫ values dz from the first edge to each."""
    edges = bin_edges(range_m)
    return edges, running_totals(values * steps(edges))


def path_mean(range_m: Floats, values: Floats, near_m: float, far_m: float) -> float:
    """The mean over distance between two ranges."""
    edges, integral = bin_integral(range_m, values)
    near_m, far_m = max(near_m, edges[0]), min(far_m, edges[-1])
    to_near, to_far = np.interp((near_m, far_m), edges, integral)
    return float((to_far - to_near) / (far_m - near_m))


def path_means(range_m: Floats, rows: Floats, near_m: float, far_m: float) -> Floats:
    """`path_mean` of each row."""
    edges = bin_edges(range_m)
    edges = edges[: edges.searchsorted(far_m) + 1]
    inside_m = steps(np.minimum(np.maximum(edges, near_m), far_m))
    return np.asarray((rows[:, : len(inside_m)] * inside_m).sum(axis=1) / inside_m.sum())


def means_around(range_m: Floats, values: Floats, centre_m: Floats, reach_m: Floats) -> Floats:
    """The mean over distance within `reach_m` of each centre, as far as the bins go."""
    edges, integral = bin_integral(range_m, values)
    near_m, far_m = np.clip([centre_m - reach_m, centre_m + reach_m], edges[0], edges[-1])
    return np.asarray(
        (np.interp(far_m, edges, integral) - np.interp(near_m, edges, integral)) / (far_m - near_m)
    )
