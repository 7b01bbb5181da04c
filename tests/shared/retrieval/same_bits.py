"""A digest of the integer path on profiles made of integers alone. It is also run on aarch64."""

import hashlib

import numpy as np

from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.fixed_point import SeededRandom
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.methods.klett_genetic.population import Populations
from beamsight.retrieval.methods.klett_genetic.quantised import QuantisedProfile, extinction_q24

EXPECTED_DIGEST = "7b91e25fb1e5b7502524748030c3d82e"
CELLS = 400


def digest():
    summed, random = hashlib.sha256(), SeededRandom(7)
    for loss_per_million in (30, 300, 3000, 8000):
        edges = (17_000 << 12) // np.arange(CELLS + 20, 19, -1, dtype=np.int64)
        level, signal = 1 << 28, []
        for bin, width in enumerate(np.diff(edges).tolist()):
            signal.append(level * (3 if 330 < bin < 350 else 1))
            level -= level * (loss_per_million * width >> 12) // 10**6
        noisy = np.array(signal, np.int64) + random.below(1 << 17, CELLS) - (1 << 16)
        profile = QuantisedProfile(
            edges, noisy, np.full(CELLS, 1 << 15), np.diff(edges) * 50, 60_000, 60 << 12
        )
        one = Populations([Flatness(profile)])
        gene = genetic_search(one.costs, one.low, one.high)
        for part in (gene, one.costs(gene[None]), extinction_q24(profile, gene)):
            summed.update(part.astype("<i8").tobytes())
    return summed.hexdigest()[:32]
