"""How far the boundary value could be off. This feeds the uncertainty only, so it may use floating point."""

import numpy as np

from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.klett_genetic.fitness import DIFFERENCE_BITS, Flatness
from beamsight.retrieval.methods.klett_genetic.fixed_point import SeededRandom
from beamsight.retrieval.methods.klett_genetic.quantised import (
    GENE_FRACTION_BITS,
    QuantisedProfile,
    boundary_term_of,
    gene_of,
)

REPLICATES = 48
# Neighbouring segments share their patches, so they are reweighted together.
BLOCKS = 8


def resampled_genes(fitness: Flatness, best: int) -> list[int]:
    """The best gene again under random weights on stretches of the path (Rubin's 1981 Bayesian bootstrap).

    This covers patches and part of the noise, and shows an alternative fit where there is one.
    """
    offsets = np.sinh(np.linspace(-9, 9, 145)) * 2.0 ** (GENE_FRACTION_BITS - 9)
    least, most = fitness.genes
    genes = np.clip(best + offsets.astype(np.int64), least, most)
    uniform = (SeededRandom(1).below(2**30, REPLICATES * BLOCKS) + 1) / 2**30
    by_segment = -np.log(uniform).reshape(REPLICATES, BLOCKS)[
        :, np.arange(fitness.segments) * BLOCKS // fitness.segments
    ]
    weights = by_segment[:, fitness.first] * by_segment[:, fitness.second] * fitness.weights
    chosen = np.sort(genes[(fitness.pair_costs(genes) @ weights.T).argmin(axis=0)])
    return [int(gene) for gene in chosen[2::4]]


def noisy_genes(profile: QuantisedProfile, fitness: Flatness, best: int) -> list[int]:
    """The genes one sigma to each side, from each segment's noise carried through the weighted least squares.

    Resampling alone finds too little of this, as a few far segments decide the value. It is linear in the
    boundary term, not in the gene, since noise may leave that term at nearly nothing.
    """
    boundary_term = int(boundary_term_of(np.array([best]))[0])
    step = (boundary_term + abs(int(profile.light_to_end()[fitness.bounds[-2]]))) // 16 + 1
    level, higher = fitness.levels(np.array([best, gene_of(boundary_term + step)])).astype(np.float64)
    first, second, tolerance = fitness.first, fitness.second, fitness.tolerance.astype(np.float64)
    weight = fitness.weights * tolerance / ((level[first] - level[second]) ** 2 + tolerance) ** 2
    slope = (higher - level)[first] - (higher - level)[second]
    pull = np.bincount(first, weight * slope, fitness.segments) - np.bincount(
        second, weight * slope, fitness.segments
    )
    sigma = int(step * np.linalg.norm(pull * fitness.noise) / max(weight @ slope**2, 1e-30))
    return [gene_of(boundary_term**2 // (boundary_term + sigma)), gene_of(boundary_term + sigma)]


def tilted_genes(profile: QuantisedProfile, fitness: Flatness, best: int) -> list[int]:
    """The genes that tilt ln σ from end to end by as much as the air may really be tilted, each way."""
    roughness, noise = fitness.roughness / 2**DIFFERENCE_BITS, np.median(fitness.noise) / 2**DIFFERENCE_BITS
    tilt = thresholds.TILT_PER_ROUGHNESS * np.sqrt(max(roughness**2 - noise**2, 0.0))
    if fitness.segments < thresholds.MIN_SEGMENTS_FOR_ROUGHNESS:
        tilt = max(tilt, thresholds.UNSEEN_TILT)
    within, boundary_term = (
        max(float(profile.light_to_end()[0]), 1.0),
        float(boundary_term_of(np.array([best]))[0]),
    )
    # The far end's σ over the near end's goes as 1 + within/T.
    ratios = (1 + within / boundary_term) * np.exp([-tilt, tilt]) - 1
    return [gene_of(int(within / max(ratio, 1e-6))) for ratio in ratios]
