"""A genetic search over one integer gene. It knows nothing of what the gene or its cost mean."""

from collections.abc import Callable

import numpy as np

from beamsight.retrieval.methods.klett_genetic.fixed_point import Ints, SeededRandom

SEED = 2017
_BLEND_BITS = 8


def genetic_search(
    cost: Callable[[Ints], Ints],
    low: int,
    high: int,
    *,
    founders: int = 256,
    population: int = 32,
    generations: int = 12,
    good_enough: int = -1,
) -> int:
    """The gene of least cost from `low` to `high`, which are less than 2**31 apart.

    The founders cover the range evenly, so that no basin wider than their spacing is missed. Each generation
    breeds by tournament, blend crossover and a mutation of random scale, and the fittest of parents and
    children survive. The search ends early once the cost is `good_enough`.
    """
    random = SeededRandom(SEED)
    spacing = max((high - low) // founders, 1)
    genes = np.minimum(
        low + spacing * np.arange(founders, dtype=np.int64) + random.below(spacing, founders), high
    )
    costs = cost(genes)
    for _ in range(generations):
        # A stable sort settles ties in the same way everywhere.
        fittest = np.argsort(costs, kind="stable")[:population]
        genes, costs = genes[fittest], costs[fittest]
        if costs[0] <= good_enough:
            break
        mother, father = genes[random.below(len(genes), 6 * population).reshape(3, 2, population).min(axis=0)]
        blend = random.below(3 << (_BLEND_BITS - 1), population) - (1 << (_BLEND_BITS - 2))  # −¼ to 1¼
        mutation = (random.below(2 * spacing + 1, population) - spacing) >> random.below(12, population)
        children = np.clip(mother + ((father - mother) * blend >> _BLEND_BITS) + mutation, low, high)
        genes, costs = np.concatenate([genes, children]), np.concatenate([costs, cost(children)])
    return int(genes[costs.argmin()])
