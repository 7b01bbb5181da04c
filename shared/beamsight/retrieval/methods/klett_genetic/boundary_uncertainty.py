"""How far the boundary value could be off. This feeds the uncertainty only, so it may use floating point."""

import math
from functools import cache

import numpy as np

from beamsight.arrays import Floats
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.fixed_point import Ints, SeededRandom
from beamsight.retrieval.methods.klett_genetic.pairs import DIFFERENCE_BITS, pair_indices
from beamsight.retrieval.methods.klett_genetic.quantised import (
    GENE_FRACTION_BITS,
    QuantisedProfile,
    boundary_term_of,
    gene_of,
)
from beamsight.statistics import median

REPLICATES = 48
# Neighbouring segments share their patches, so they are reweighted together.
BLOCKS = 8

_OFFSETS = (np.sinh(np.linspace(-9, 9, 145)) * 2.0 ** (GENE_FRACTION_BITS - 9)).astype(np.int64)
_BLOCK_WEIGHTS = -np.log((SeededRandom(1).below(2**30, REPLICATES * BLOCKS) + 1) / 2**30).reshape(-1, BLOCKS)


def trial_genes(fitness: Flatness, best: int) -> Ints:
    """The genes whose levels are needed here: those around the best, the best, and one a step above it."""
    stepped = gene_of(boundary_term_of(best) + _step(fitness, best))
    least, most = fitness.genes
    return np.concatenate([np.minimum(np.maximum(best + _OFFSETS, least), most), [best, stepped]])


def resampled_genes(fitness: Flatness, trials: Ints, levels: Floats) -> list[int]:
    """The best gene again under random weights on stretches of the path (Rubin's 1981 Bayesian bootstrap).

    This covers patches and part of the noise, and shows an alternative fit where there is one.
    """
    # Those past the range of the search are held to its ends, and count once.
    first, last = trials[:-2].searchsorted(trials[0], "right") - 1, trials[:-2].searchsorted(trials[-3])
    savings = fitness.pairs.savings(levels[:, first : max(first, last) + 1])
    in_block, runs, replicates = _resampling(fitness.segments)
    weights = in_block * fitness.pairs.weights
    by_blocks = np.concatenate([weights[block:, run] @ savings[run] for block, run in runs])
    return sorted(trials[first + (replicates @ by_blocks).argmax(axis=1)].tolist())[2::4]


@cache
def _resampling(segments: int) -> tuple[Floats, list[tuple[int, slice]], Floats]:
    """Which block each pair ends in, the run of pairs that start in each, and the weights of two blocks."""
    first, second = (index * BLOCKS // segments for index in pair_indices(segments))
    ends = first.searchsorted(np.arange(BLOCKS + 1)).tolist()
    near, far = np.triu_indices(BLOCKS)
    return (
        np.equal.outer(np.arange(BLOCKS), second).astype(np.float64),
        [(block, slice(*ends[block : block + 2])) for block in range(BLOCKS)],
        _BLOCK_WEIGHTS[:, near] * _BLOCK_WEIGHTS[:, far],
    )


def noisy_genes(fitness: Flatness, best: int, levels: Floats) -> list[int]:
    """The genes one sigma to each side, from each segment's noise carried through the weighted least squares.

    Resampling alone finds too little of this, as a few far segments decide the value. It is linear in the
    boundary term, not in the gene, since noise may leave that term at nearly nothing.
    """
    boundary_term, pairs = boundary_term_of(best), fitness.pairs
    level, rise = levels[:, -2], levels[:, -1] - levels[:, -2]
    first, second, tolerance = pairs.first, pairs.second, pairs.tolerance.astype(np.float64)
    weight = pairs.weights * tolerance / ((level[first] - level[second]) ** 2 + tolerance) ** 2
    slope = rise[first] - rise[second]
    pulls = weight * slope
    pull = np.bincount(first, pulls, fitness.segments) - np.bincount(second, pulls, fitness.segments)
    spread = pull * fitness.noise
    sigma = int(_step(fitness, best) * math.sqrt(spread @ spread) / max(float(weight @ slope**2), 1e-30))
    return [gene_of(boundary_term**2 // (boundary_term + sigma)), gene_of(boundary_term + sigma)]


def _step(fitness: Flatness, best: int) -> int:
    return (boundary_term_of(best) + abs(int(fitness.to_end[-2]))) // 16 + 1


def tilted_genes(profile: QuantisedProfile, fitness: Flatness, best: int) -> list[int]:
    """The genes that tilt ln σ from end to end by as much as the air may really be tilted, each way."""
    roughness, noise = fitness.roughness / 2**DIFFERENCE_BITS, median(fitness.noise) / 2**DIFFERENCE_BITS
    tilt = thresholds.TILT_PER_ROUGHNESS * math.sqrt(max(roughness**2 - noise**2, 0.0))
    if fitness.segments < thresholds.MIN_SEGMENTS_FOR_ROUGHNESS:
        tilt = max(tilt, thresholds.UNSEEN_TILT)
    within = max(float(profile.light_to_end[0]), 1.0)
    # The far end's σ over the near end's goes as 1 + within/T.
    ratios = ((1 + within / boundary_term_of(best)) * math.exp(way) - 1 for way in (-tilt, tilt))
    return [gene_of(int(within / max(ratio, 1e-6))) for ratio in ratios]
