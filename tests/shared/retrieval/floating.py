"""The default method again in floating point, with an exhaustive search, as a check on the integer one."""

import numpy as np

from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.methods.klett_genetic.fitness import DIFFERENCE_BITS, Flatness
from beamsight.retrieval.methods.klett_genetic.solve import quantise_profile


def floating_extinction_per_km(profile, settings):
    """Only the choice of bins, weights and tolerances comes from the integer code. Molecules are left out."""
    fitness = Flatness(quantise_profile(profile, settings))
    width_km = np.diff(bin_edges(profile.range_m)) / 1000
    to_end = np.append(np.cumsum((profile.signal * width_km)[::-1])[::-1], 0)
    bin_km = np.add.reduceat(width_km, fitness.bounds[:-1])
    tolerance = fitness.pairs.tolerance / 4.0**DIFFERENCE_BITS

    def cost(log_beyond):
        remaining = np.maximum(to_end[fitness.bounds] + np.exp(log_beyond)[:, None], 1e-300)
        level = np.log(np.maximum(-np.diff(np.log(remaining)), 1e-300) / bin_km)
        square = np.minimum((level[:, fitness.pairs.first] - level[:, fitness.pairs.second]) ** 2, 4)
        return square / (square + tolerance) @ fitness.pairs.weights

    best = np.log(to_end[0]) - 5
    for reach, steps in ((13, 1300), (0.02, 100)):
        tried = best + np.linspace(-reach, reach, steps)
        best = tried[cost(tried).argmin()]
    return -np.diff(np.log(to_end + np.exp(best))) / 2 / width_km
