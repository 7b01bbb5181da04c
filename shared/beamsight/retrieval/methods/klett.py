"""Klett's backward solution (Klett 1981; Sun et al. 2017, eq. 17), for β ∝ σ^k and single scattering.

With S the range-corrected signal to the power 1/k, and R(z) = k S_m / (2 σ_m) + ∫_z^{z_m} S dz',
σ = k S / (2 R) = −(k/2) d ln R / dz. A bin's mean extinction is therefore (k/2) ln(R_near / R_far) / Δz,
which stays exact when the signal falls steeply within a bin, and R is linear in the samples, so negative
ones bias nothing.
"""

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.retrieval.integrals import bin_edges
from beamsight.retrieval.settings import check_klett_k


def signed_root(signal: Floats, k: float) -> Floats:
    check_klett_k(k)
    return signal if k == 1 else np.sign(signal) * np.abs(signal) ** (1 / k)


def klett_backward(
    range_m: Floats, signal: Floats, boundary_per_km: float, k: float = 1.0, boundary_bins: int = 1
) -> Floats:
    """Extinction per km in every bin, given its mean over the last `boundary_bins` bins."""
    if not boundary_per_km > 0:
        raise InputError(f"the boundary extinction must be positive, got {boundary_per_km:g} /km")
    width_km = np.diff(bin_edges(range_m)) / 1000
    light = signed_root(signal, k) * width_km
    depth = min(2 / k * boundary_per_km * width_km[-boundary_bins:].sum(), 50.0)
    boundary_term = abs(light[-boundary_bins:].sum()) / np.expm1(depth)
    remaining = boundary_term + np.append(np.cumsum(light[::-1])[::-1], 0.0)
    # Noise can take the last bins' sum below zero, where the logarithm has no meaning.
    remaining = np.maximum(remaining, max(boundary_term / 10, np.finfo(float).tiny))
    return np.asarray(-k / 2 * np.diff(np.log(remaining)) / width_km)
