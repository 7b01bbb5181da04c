"""The default method: Klett's solution in integers, with a genetic search for the boundary value."""

from collections.abc import Iterator, Sequence

import numpy as np

from beamsight.arrays import steps
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.methods.klett import signed_root
from beamsight.retrieval.methods.klett_genetic.boundary_uncertainty import (
    noisy_genes,
    resampled_genes,
    tilted_genes,
    trial_genes,
)
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.methods.klett_genetic.population import Populations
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
    return next(solutions_of([(path, settings)]))


def solutions_of(paths: Sequence[tuple[UsablePath, InversionSettings]]) -> Iterator[Solution]:
    """Each path's solution, to the bit as if it were solved alone, in less time."""
    if not paths:
        return
    profiles = [quantise_profile(path.profile, settings) for path, settings in paths]
    fitnesses = [Flatness(profile) for profile in profiles]
    populations = Populations(fitnesses)
    bests = genetic_search(populations.costs, populations.low, populations.high).tolist()
    trials = np.array([trial_genes(*pair) for pair in zip(fitnesses, bests, strict=True)])
    for (path, settings), quantised, fitness, best, tried, levels in zip(
        paths, profiles, fitnesses, bests, trials, populations.levels(trials), strict=True
    ):
        groups = (
            resampled_genes(fitness, tried, levels),
            noisy_genes(fitness, best, levels),
            tilted_genes(quantised, fitness, best),
        )
        yield _solution(path.profile, settings, quantised, best, groups)


def _solution(
    profile: SignalProfile,
    settings: InversionSettings,
    quantised: QuantisedProfile,
    best: int,
    groups: Sequence[list[int]],
) -> Solution:
    found = _profiles(profile, quantised, list({best}.union(*groups)), _needed_bins(profile, settings))
    whole = (
        found[best]
        if found[best].range_m.size == profile.range_m.size
        else _profiles(profile, quantised, [best])[best]
    )
    return Solution(whole, tuple(tuple(found[gene] for gene in genes) for genes in groups))


def _needed_bins(profile: SignalProfile, settings: InversionSettings) -> int | None:
    """A pulsed lidar's alternatives only count over the reported path, which may be a tenth of its signal."""
    bins = int(profile.range_m.searchsorted(settings.max_range_m)) + 2
    return bins if settings.baseline_m is None and 2 * bins < profile.range_m.size else None


def best_profile(profile: SignalProfile, settings: InversionSettings) -> ExtinctionProfile:
    """The solution alone, from a shorter search: for a first guess, or to try a change of signal."""
    quantised = quantise_profile(profile, settings)
    one = Populations([Flatness(quantised)])
    (gene,) = genetic_search(
        one.costs, one.low, one.high, founders=128, population=16, generations=6
    ).tolist()
    return _profiles(profile, quantised, [gene])[gene]


def _profiles(
    profile: SignalProfile, quantised: QuantisedProfile, genes: list[int], bins: int | None = None
) -> dict[int, ExtinctionProfile]:
    rows = extinction_q24(quantised, np.array(genes, np.int64), bins) * 2.0**-EXTINCTION_BITS
    range_m = profile.range_m[:bins]
    return {gene: ExtinctionProfile(range_m, row) for gene, row in zip(genes, rows, strict=True)}


def quantise_profile(profile: SignalProfile, settings: InversionSettings) -> QuantisedProfile:
    edges_m, k = bin_edges(profile.range_m), settings.klett_k
    # A k below 1 is another account of the molecules' part, so the two aren't combined.
    added_depth = (k == 1) * molecular_excess_per_km(profile, settings.lidar_ratio_sr) * steps(edges_m) / 1000
    weighting = np.exp(-2 * (added_depth.cumsum() - added_depth / 2))
    signal = signed_root(profile.signal, k)
    noise = signed_root(np.abs(profile.signal) + profile.noise, k) - np.abs(signal)
    glory_range_m = GLORY_BASELINES * (settings.baseline_m or 0.0)
    return quantise(edges_m, signal * weighting, noise * weighting, added_depth, k, glory_range_m)
