"""The default method: Klett's solution in integers, with a genetic search for the boundary value."""

import numpy as np

from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.methods.klett import signed_root
from beamsight.retrieval.methods.klett_genetic.boundary_uncertainty import (
    noisy_genes,
    resampled_genes,
    tilted_genes,
)
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.methods.klett_genetic.quantised import (
    EXTINCTION_BITS,
    QuantisedProfile,
    extinction_q24,
    quantise,
)
from beamsight.retrieval.particles.mixture import molecular_excess_per_km
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings

# Beyond this many baselines the camera sees even large droplets inside their glory.
GLORY_BASELINES = 125


def solve_klett_genetic(path: UsablePath, settings: InversionSettings) -> Solution:
    quantised = quantise_profile(path.profile, settings)
    fitness = Flatness(quantised)
    best = genetic_search(fitness, *fitness.genes)

    def profile_for(gene: int) -> ExtinctionProfile:
        return ExtinctionProfile(path.profile.range_m, extinction_q24(quantised, gene) / 2**EXTINCTION_BITS)

    alternatives = (
        resampled_genes(fitness, best),
        noisy_genes(quantised, fitness, best),
        tilted_genes(quantised, fitness, best),
    )
    return Solution(profile_for(best), tuple(tuple(map(profile_for, genes)) for genes in alternatives))


def best_profile(profile: SignalProfile, settings: InversionSettings) -> ExtinctionProfile:
    """The solution alone, from a shorter search: for a first guess, or to try a change of signal."""
    quantised = quantise_profile(profile, settings)
    fitness = Flatness(quantised)
    gene = genetic_search(fitness, *fitness.genes, founders=128, population=16, generations=6)
    per_km = extinction_q24(quantised, gene) / 2**EXTINCTION_BITS
    return ExtinctionProfile(profile.range_m, per_km)


def quantise_profile(profile: SignalProfile, settings: InversionSettings) -> QuantisedProfile:
    edges_m, k = bin_edges(profile.range_m), settings.klett_k
    # A k below 1 is another account of the molecules' part, so the two aren't combined.
    added_depth = (
        (k == 1) * molecular_excess_per_km(profile, settings.lidar_ratio_sr) * np.diff(edges_m) / 1000
    )
    weighting = np.exp(-2 * (np.cumsum(added_depth) - added_depth / 2))
    signal = signed_root(profile.signal, k)
    noise = signed_root(np.abs(profile.signal) + profile.noise, k) - np.abs(signal)
    glory_range_m = GLORY_BASELINES * (settings.baseline_m or 0.0)
    return quantise(edges_m, signal * weighting, noise * weighting, added_depth, k, glory_range_m)
