"""The quantised profile, and Klett's solution on it in integers (see `klett` for the equations).

| Quantity           | Format              | Bound                                   |
|--------------------|---------------------|-----------------------------------------|
| range              | Q12 metres          | 2**29, which is 131 km                  |
| signal, noise      | Q30 of the largest  | 2**30                                   |
| light, signal × Δz | Q42                 | all bins together: 2**59                |
| boundary term, T   | Q42                 | 2**61, so that R = T + Σ light < 2**62  |
| ln R, depth        | Q32                 | 2**38                                   |
| extinction         | Q24 per km          | depth × 16,000 < 2**52                  |
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from beamsight.arrays import Floats, steps
from beamsight.errors import InputError
from beamsight.retrieval.methods.klett_genetic.fixed_point import LOG_BITS, Ints, log_q32

RANGE_BITS = 12
SIGNAL_BITS = 30
EXTINCTION_BITS = 24
K_BITS = 16
FARTHEST_M = 2**17
# A gene is a floating-point number read as an integer, so it runs nearly as ln T with no exponential.
GENE_FRACTION_BITS = 20
MAX_BOUNDARY_TERM = 2**61

_Genes = TypeVar("_Genes", int, Ints)


@dataclass(frozen=True, eq=False)
class QuantisedProfile:
    edges: Ints
    signal: Ints
    noise: Ints
    molecular_depth: Ints
    """What weighting the molecules like aerosol has added to each bin's optical depth."""
    k: int = 1 << K_BITS
    glory_range: int = 0
    """Ranges nearer than this count less in choosing the boundary value."""

    @cached_property
    def widths(self) -> Ints:
        return steps(self.edges)

    @cached_property
    def light_to_end(self) -> Ints:
        """∫ S dz from each edge to the last."""
        to_end = np.zeros(len(self.edges), np.int64)
        (self.signal * self.widths)[::-1].cumsum(out=to_end[-2::-1])
        return to_end


def to_q(values: Floats, bits: int) -> Ints:
    return np.rint(values * 2.0**bits).astype(np.int64)


def quantise(
    edges_m: Floats, signal: Floats, noise: Floats, molecular_depth: Floats, k: float, glory_range_m: float
) -> QuantisedProfile:
    if edges_m[-1] - min(edges_m[0], 0) >= FARTHEST_M:
        raise InputError(
            f"a usable path may reach {FARTHEST_M:,} m, got {edges_m[-1]:,.0f} m; are ranges in metres?"
        )
    largest = np.abs(signal).max()
    index = np.arange(len(edges_m))
    return QuantisedProfile(
        edges=np.maximum.accumulate(to_q(edges_m, RANGE_BITS) - index) + index,  # no bin without width
        signal=to_q(signal / largest, SIGNAL_BITS),
        noise=to_q(np.minimum(noise / largest, 1), SIGNAL_BITS),
        molecular_depth=to_q(molecular_depth, LOG_BITS),
        k=round(k * 2**K_BITS),
        glory_range=round(glory_range_m * 2**RANGE_BITS),
    )


def boundary_term_of(gene: _Genes) -> _Genes:
    """T = k S_m / (2 σ_m): the light that would return from past the last bin."""
    exponent = gene >> GENE_FRACTION_BITS
    mantissa = (gene & ((1 << GENE_FRACTION_BITS) - 1)) + (1 << GENE_FRACTION_BITS)
    term: _Genes = (mantissa << (62 - GENE_FRACTION_BITS)) >> (62 - exponent)
    return term


def gene_of(boundary_term: int) -> int:
    boundary_term = min(max(boundary_term, 1), MAX_BOUNDARY_TERM)
    exponent = boundary_term.bit_length() - 1
    return ((exponent - 1) << GENE_FRACTION_BITS) + (boundary_term << GENE_FRACTION_BITS >> exponent)


def extinction_q24(profile: QuantisedProfile, genes: Ints, bins: int | None = None) -> Ints:
    """The mean extinction per km of each bin, or of the first `bins`, in a row for each gene."""
    to_end = profile.light_to_end[: bins and bins + 1]
    boundary_term = boundary_term_of(genes)[:, None]
    # Noise can take the last bins' sum below zero, where the logarithm has no meaning.
    logs = log_q32(np.maximum(to_end + boundary_term, (boundary_term >> 3) + 1))
    depth = ((logs[:, :-1] - logs[:, 1:]) * profile.k >> (K_BITS + 1)) - profile.molecular_depth[:bins]
    per_km = 1000 << (EXTINCTION_BITS + RANGE_BITS - LOG_BITS)
    return np.asarray(depth * per_km // profile.widths[:bins], np.int64)
