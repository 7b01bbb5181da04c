"""The search of Sun et al. 2017, section 1.2, with its own settings. It fails in fog and in layered air."""

import numpy as np

from beamsight.profiles import ExtinctionProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.klett import klett_backward
from beamsight.retrieval.methods.klett_genetic.fixed_point import Ints
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings
from beamsight.retrieval.thresholds import MIN_BINS

FAR_END_M = 2000.0
HIGHEST_BOUNDARY_PER_KM = 2.0
_STEPS = 2**20


def solve_paper(path: UsablePath, settings: InversionSettings) -> Solution:
    """Look between 0 and 2 /km for a boundary value within 5% of the mean extinction that it gives."""
    profile = bins_of(path.profile, slice(max(int((path.profile.range_m <= FAR_END_M).sum()), MIN_BINS)))
    range_m = profile.range_m

    def klett(gene: float) -> ExtinctionProfile:
        boundary = HIGHEST_BOUNDARY_PER_KM * gene / _STEPS
        return ExtinctionProfile(range_m, klett_backward(range_m, profile.signal, boundary, settings.klett_k))

    def mismatch(gene: float) -> float:
        mean = path_mean(range_m, klett(gene).extinction_per_km, range_m[0], range_m[-1])
        return min(abs(mean / (HIGHEST_BOUNDARY_PER_KM * gene / _STEPS) - 1), 1e6)

    def cost(genes: Ints) -> Ints:
        return np.array([[round(mismatch(gene) * _STEPS) for gene in genes[0]]], np.int64)

    low, high, enough = np.array([1]), np.array([_STEPS]), round(thresholds.MAX_PAPER_MISMATCH * _STEPS)
    best = int(genetic_search(cost, low, high, founders=20, population=20, good_enough=enough)[0])
    noise = min(float(profile.noise[-1] / max(abs(profile.signal[-1]), 1e-300)), 3.0)
    alternatives = tuple(
        (klett(best * np.exp(-fraction)), klett(best * np.exp(fraction)))
        for fraction in (noise, thresholds.MAX_PAPER_MISMATCH)
    )
    if mismatch(best) > thresholds.MAX_PAPER_MISMATCH:
        return Solution(klett(best), alternatives, (Flag.AMBIGUOUS,), Status.SUSPECT)
    return Solution(klett(best), alternatives)
