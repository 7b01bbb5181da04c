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
import operator

import numpy as np

from beamsight.arrays import steps
from beamsight.retrieval.methods.klett_genetic.fixed_point import LOG_BITS, Ints, log_q32
from beamsight.retrieval.methods.klett_genetic.pairs import (
    DIFFERENCE_BITS,
    LARGEST_DIFFERENCE,
    Pairs,
    pair_indices,
)
from beamsight.retrieval.methods.klett_genetic.quantised import RANGE_BITS, QuantisedProfile, gene_of

SEGMENTS = 32
MIN_SEGMENT_SNR = 4
# Segments this close are about equally likely to share an air mass; farther pairs count less and less.
NEIGHBOURHOOD_SEGMENTS = 4
# A fall of the signal by e⁶, which is optical depth 3, earns as many segments as the path's length.
FALL_PER_PATH = 6
DEEPEST_FALL = 10_000
BOUNDARY_PER_KM = (1, 1000), (10_000, 1)  # searched from 0.001 to 10,000, as fractions

WEIGHT_BITS = 12
# Even the best flat field leaves segments 0.4% apart.
MIN_TOLERANCE = (4 << DIFFERENCE_BITS) // 1000


class Flatness:
    """One path's segments and their pairs: all of the cost that doesn't depend on the boundary value."""

    def __init__(self, profile: QuantisedProfile) -> None:
        place = _place_along(profile)
        bounds, noise = _segments(profile, place)
        self.bounds, self.segments, self.to_end = bounds, len(bounds) - 1, profile.light_to_end[bounds]
        edges = profile.edges[bounds]
        light = np.maximum(self.to_end[:-1] - self.to_end[1:], 1)
        log_light, self.log_width = log_q32(np.array([light, steps(edges)]))
        centre = (edges[1:] + edges[:-1]) >> 1

        self.roughness = _roughness(centre, log_light - self.log_width >> (LOG_BITS - DIFFERENCE_BITS))
        relative = [(n << DIFFERENCE_BITS) // e for n, e in zip(noise, light.tolist(), strict=True)]
        self.noise = np.array([n if n < LARGEST_DIFFERENCE else LARGEST_DIFFERENCE for n in relative])
        first, second = pair_indices(self.segments)
        variance = 2 * self.noise**2
        tolerance = variance[first] + variance[second] + (8 * self.roughness**2 + MIN_TOLERANCE**2)

        weight = steps(place[bounds]) * (SEGMENTS << WEIGHT_BITS) // place[-1]
        weight = np.minimum(np.maximum(weight, 1), 2 << WEIGHT_BITS)
        if profile.glory_range:
            fraction = np.clip((centre << WEIGHT_BITS) // profile.glory_range, 1, 1 << WEIGHT_BITS)
            weight = np.maximum(weight * fraction * fraction >> 2 * WEIGHT_BITS, 1)
        weights = weight[first] * weight[second] // (second - first + NEIGHBOURHOOD_SEGMENTS)
        self.pairs = Pairs(self.segments, tolerance, weights)

        far_signal = max(int(light[-1]) // int(edges[-1] - edges[-2]), 1)
        self.genes = tuple(
            gene_of((far_signal * 500 * over << RANGE_BITS) // per_km)
            for per_km, over in BOUNDARY_PER_KM[::-1]
        )
        """The lowest and highest gene worth trying."""


def _place_along(profile: QuantisedProfile) -> Ints:
    """A measure at each edge that grows with range and the signal's fall, so a dense bank gets segments."""
    padded = np.concatenate([profile.signal[:1], profile.signal, profile.signal[-1:]])
    smooth = (padded[:-2] + padded[1:-1] + padded[2:]) // 3
    envelope = np.maximum.accumulate(np.maximum(smooth, max(smooth.max() // DEEPEST_FALL, 1))[::-1])[::-1]
    logs, length = log_q32(envelope), profile.edges - profile.edges[0]
    place = (length << LOG_BITS) // length[-1]
    place[1:] += (logs[0] - logs) // FALL_PER_PATH
    return np.asarray(place, np.int64)


def _segments(profile: QuantisedProfile, place: Ints) -> tuple[Ints, list[int]]:
    """The edges that bound the segments, and the noise of each one's light. A faint one joins the next."""
    marks = np.arange(1, SEGMENTS + 1, dtype=np.int64) * place[-1] // SEGMENTS
    above = place.searchsorted(marks)
    nearest = sorted(set((above - (place[above] - marks > marks - place[above - 1])).tolist()))
    # Python's integers, since these squares pass 64 bits.
    noise = (profile.noise * profile.widths).tolist()
    variance = [0, *itertools.accumulate(map(operator.mul, noise, noise))]
    bounds, from_last = [0], int(profile.light_to_end[0])
    for edge, from_here in zip(nearest, profile.light_to_end[nearest].tolist(), strict=True):
        if from_last - from_here > MIN_SEGMENT_SNR * math.isqrt(variance[edge] - variance[bounds[-1]]):
            bounds.append(edge)
            from_last = from_here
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
