"""How unlikely a boundary value makes the air, in integers.

A wrong boundary value bends the whole profile, most at the far end, whereas real air keeps a level between
its plumes and banks. So the path is cut into segments, and every pair of segments costs

    w_i w_j / (|i − j| + 4) × d² / (d² + s²),    d = ln σ_i − ln σ_j.

The tolerance s is what noise and the path's own roughness explain. A pair in one air mass pulls as in least
squares, which averages patches out; a pair across a step or a plume has a cost of nearly 1 whatever the
boundary value, and so doesn't pull. Nothing switches between the two.
"""

import itertools
import math

import numpy as np

from beamsight.retrieval.methods.klett_genetic.fixed_point import LOG_BITS, Ints, log_q32
from beamsight.retrieval.methods.klett_genetic.quantised import (
    RANGE_BITS,
    QuantisedProfile,
    boundary_term_of,
    gene_of,
)

SEGMENTS = 32
MIN_SEGMENT_SNR = 4
# Segments this close are about equally likely to share an air mass; farther pairs count less and less.
NEIGHBOURHOOD_SEGMENTS = 4
# A fall of the signal by e⁶, which is optical depth 3, earns as many segments as the path's length.
FALL_PER_PATH = 6
DEEPEST_FALL = 10_000
BOUNDARY_PER_KM = (1, 1000), (10_000, 1)  # searched from 0.001 to 10,000, as fractions

DIFFERENCE_BITS = 18
WEIGHT_BITS = 12
COST_BITS = 24
# With |d| held to 2, d² × 2**COST_BITS stays within 2**62.
LARGEST_DIFFERENCE = 2 << DIFFERENCE_BITS
# Even the best flat field leaves segments 0.4% apart.
MIN_TOLERANCE = (4 << DIFFERENCE_BITS) // 1000


class Flatness:
    def __init__(self, profile: QuantisedProfile) -> None:
        to_end = profile.light_to_end()
        place = _place_along(profile)
        bounds, noise = _segments(profile, to_end, place)
        self.bounds = bounds
        edges = profile.edges[bounds]
        self.segments = len(bounds) - 1
        self._to_end, self._log_width = to_end[bounds], log_q32(np.diff(edges))
        light = np.maximum(-np.diff(self._to_end), 1)
        centre = (edges[1:] + edges[:-1]) >> 1

        self.roughness = _roughness(centre, log_q32(light) - self._log_width >> (LOG_BITS - DIFFERENCE_BITS))
        self.noise = np.array(
            [
                min((n << DIFFERENCE_BITS) // e, LARGEST_DIFFERENCE)
                for n, e in zip(noise, light.tolist(), strict=True)
            ]
        )
        self.first, self.second = first, second = np.triu_indices(self.segments, 1)
        self.tolerance = 8 * self.roughness**2 + 2 * (self.noise[first] ** 2 + self.noise[second] ** 2)
        self.tolerance += MIN_TOLERANCE**2

        weight = np.clip((np.diff(place[bounds]) * SEGMENTS << WEIGHT_BITS) // place[-1], 1, 2 << WEIGHT_BITS)
        if profile.glory_range:
            fraction = np.clip((centre << WEIGHT_BITS) // profile.glory_range, 1, 1 << WEIGHT_BITS)
            weight = np.maximum(weight * fraction * fraction >> 2 * WEIGHT_BITS, 1)
        self.weights = weight[first] * weight[second] // (second - first + NEIGHBOURHOOD_SEGMENTS)

        far_signal = max(int(light[-1]) // int(edges[-1] - edges[-2]), 1)
        self.genes = tuple(
            gene_of((far_signal * 500 * over << RANGE_BITS) // per_km)
            for per_km, over in BOUNDARY_PER_KM[::-1]
        )
        """The lowest and highest gene worth trying."""

    def __call__(self, genes: Ints) -> Ints:
        return np.asarray((self.pair_costs(genes) * self.weights).sum(axis=1), np.int64)

    def levels(self, genes: Ints) -> Ints:
        """ln σ, up to a constant: one row for each gene, one column for each segment."""
        remaining = np.maximum(self._to_end + boundary_term_of(genes)[:, None], 1)
        depth = np.maximum(-np.diff(log_q32(remaining), axis=1), 1)
        return (log_q32(depth) - self._log_width) >> (LOG_BITS - DIFFERENCE_BITS)

    def pair_costs(self, genes: Ints) -> Ints:
        """One row for each gene, one column for each pair of segments."""
        level = self.levels(genes)
        square = np.minimum(np.abs(level[:, self.first] - level[:, self.second]), LARGEST_DIFFERENCE) ** 2
        return np.asarray((square << COST_BITS) // (square + self.tolerance), np.int64)


def _place_along(profile: QuantisedProfile) -> Ints:
    """A measure at each edge that grows with range and the signal's fall, so a dense bank gets segments."""
    padded = np.concatenate([profile.signal[:1], profile.signal, profile.signal[-1:]])
    smooth = (padded[:-2] + padded[1:-1] + padded[2:]) // 3
    envelope = np.maximum.accumulate(np.maximum(smooth, max(smooth.max() // DEEPEST_FALL, 1))[::-1])[::-1]
    fall = log_q32(envelope[:1]) - log_q32(envelope)
    length = profile.edges[1:] - profile.edges[0]
    return np.append(np.int64(0), (length << LOG_BITS) // length[-1] + fall // FALL_PER_PATH)


def _segments(profile: QuantisedProfile, to_end: Ints, place: Ints) -> tuple[Ints, list[int]]:
    """The edges that bound the segments, and the noise of each one's light. A faint one joins the next."""
    marks = np.arange(1, SEGMENTS + 1, dtype=np.int64) * place[-1] // SEGMENTS
    above = np.searchsorted(place, marks)
    nearest = np.unique(above - (place[above] - marks > marks - place[above - 1]))
    # Python's integers, since these squares pass 64 bits.
    variance = [0, *itertools.accumulate(n * n for n in (profile.noise * np.diff(profile.edges)).tolist())]
    bounds = [0]
    for edge in nearest.tolist():
        light = int(to_end[bounds[-1]] - to_end[edge])
        if light > MIN_SEGMENT_SNR * math.isqrt(variance[edge] - variance[bounds[-1]]):
            bounds.append(edge)
    bounds[max(len(bounds) - 1, 1) :] = [len(profile.signal)]
    return np.array(bounds, np.int64), [
        math.isqrt(variance[b] - variance[a]) for a, b in itertools.pairwise(bounds)
    ]


def _roughness(centre: Ints, level: Ints) -> int:
    """The scatter of ln S about the line through each segment's neighbours, which no boundary value changes.

    It is taken from the smoothest third of the segments, so that steps and plumes don't count as roughness.
    """
    if len(level) < 3:
        return 0
    between = level[:-2] + (level[2:] - level[:-2]) * (centre[1:-1] - centre[:-2]) // (
        centre[2:] - centre[:-2]
    )
    misses = np.sort(np.abs(level[1:-1] - between))
    # A third of normal misses lie within 0.52 of one segment's standard deviation.
    return min(int(misses[len(misses) // 3]) * 100 // 52, LARGEST_DIFFERENCE)
