"""A genetic search over one integer gene. It knows nothing of what the gene or its cost mean."""

from collections.abc import Callable
from functools import cache

import numpy as np

from beamsight.retrieval.methods.klett_genetic.fixed_point import Ints, SeededRandom, below

SEED = 2017
_BLEND_BITS = 8


def genetic_search(
    cost: Callable[[Ints], Ints],
    low: Ints,
    high: Ints,
    *,
    founders: int = 256,
    population: int = 32,
    generations: int = 12,
    good_enough: int = -1,
) -> Ints:
    """For each search, the gene of least cost from `low` to `high`, which are less than 2**31 apart.

    The founders cover the range evenly, so that no basin wider than their spacing is missed. Each generation
    breeds by tournament, blend crossover and a mutation of random scale, and the fittest of parents and
    children survive. It ends early once every search's cost is `good_enough`.

    The searches run in step, each in its own row of the genes that `cost` gets.
    """
    offsets, (mothers, fathers, blends, mutations, scales) = _draws(founders, population, generations)
    low, high, rows = low[:, None], high[:, None], np.arange(len(low))[:, None]
    spacing = np.maximum((high - low) // founders, 1)
    genes = np.minimum(low + spacing * np.arange(founders, dtype=np.int64) + below(spacing, offsets), high)
    costs = cost(genes)
    mutations = (below(2 * spacing + 1, mutations[:, None]) - spacing) >> scales[:, None]
    for mother_rank, father_rank, blend, mutation in zip(mothers, fathers, blends, mutations, strict=True):
        # A stable sort settles ties in the same way everywhere.
        fittest = costs.argsort(axis=1, kind="stable")[:, :population]
        genes, costs = genes[rows, fittest], costs[rows, fittest]
        if good_enough >= 0 and costs[:, 0].max() <= good_enough:
            break
        mother, father = genes.take(mother_rank, 1), genes.take(father_rank, 1)
        children = (mother + ((father - mother) * blend >> _BLEND_BITS) + mutation).clip(low, high)
        genes, costs = np.concatenate([genes, children], 1), np.concatenate([costs, cost(children)], 1)
    return np.asarray(genes[rows[:, 0], costs.argmin(axis=1)])


@cache
def _draws(founders: int, population: int, generations: int) -> tuple[Ints, Ints]:
    """The founders' random numbers, and each generation's. They are the same in every search."""
    random, bred = SeededRandom(SEED), []
    offsets = random.fractions(founders)
    for _ in range(generations):
        parents = random.below(min(founders, population), 6 * population).reshape(3, 2, -1).min(axis=0)
        blend = random.below(3 << (_BLEND_BITS - 1), population) - (1 << (_BLEND_BITS - 2))  # −¼ to 1¼
        bred.append([*parents, blend, random.fractions(population), random.below(12, population)])
    return offsets, np.array(bred).transpose(1, 0, 2)
