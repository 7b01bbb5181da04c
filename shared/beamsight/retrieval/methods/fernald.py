"""Fernald's solution for aerosol among molecules, on one profile or a batch."""

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.retrieval.particles.molecules import Molecules

BLOCK_SAMPLES = 16_384
"""Profiles are solved a few at a time, so that the working arrays stay in the cache."""


def fernald(
    signal: ArrayLike,
    molecules: Molecules,
    lidar_ratio_sr: float,
    reference_m: tuple[float, float],
    reference_aerosol_per_km: float = 0.0,
) -> Floats:
    """Aerosol extinction per km from range-corrected signals S, of shape (gates,) or (profiles, gates).

    With L and L_m the lidar ratios, and integrals from the reference's near end (Fernald 1984):
    Z = S·exp(−2(L − L_m)∫β_m dr), and α = L·Z / (C − 2L∫Z dr) − L·β_m.
    C is the scale of the signal against its model over the whole reference, so negative samples count.
    It assumes single scattering and one aerosol lidar ratio. Beyond the reference the solution runs
    forward, and is NaN where it has diverged. So is a profile with no signal in the reference.
    """
    signals = np.asarray(signal, dtype=np.float64)
    if signals.ndim not in (1, 2) or signals.shape[-1] != molecules.range_m.size:
        raise InputError(f"expected profiles of {molecules.range_m.size} gates, got shape {signals.shape}")
    if not 0 < lidar_ratio_sr < np.inf:
        raise InputError(f"the lidar ratio must be positive, got {lidar_ratio_sr:g} sr")
    reference = reference_gates(molecules.range_m, reference_m)
    weights = scale_weights(molecules, lidar_ratio_sr, reference, reference_aerosol_per_km)
    ratio = lidar_ratio_sr / molecules.lidar_ratio_sr
    depth = molecules.optical_depth
    gain = lidar_ratio_sr * np.exp(-2 * (ratio - 1) * (depth - depth[reference.start]))
    steps_km = np.diff(molecules.range_m) / 1000
    # Twice the trapezoid integral is a running sum over whole bins, less the far half of the last.
    far_half = gain * np.append(steps_km, 0.0)
    whole = far_half + gain * np.append(0.0, steps_km)
    molecular = ratio * molecules.extinction_per_km

    batch = np.atleast_2d(signals)
    aerosol = np.empty(batch.shape)
    rows = max(BLOCK_SAMPLES // gain.size, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        for first in range(0, len(batch), rows):
            block, out = batch[first : first + rows], aerosol[first : first + rows]
            integral = np.cumsum(block * whole, axis=1)
            integral -= block * far_half
            scale = block[:, reference] @ weights
            start = np.where(scale > 0, scale, np.nan) + integral[:, reference.start]
            np.subtract(start[:, None], integral, out=integral)
            forward = integral[:, reference.start :]
            forward[forward <= 0] = np.nan
            np.multiply(block, gain, out=out)
            out /= integral
            out -= molecular
    return aerosol.reshape(signals.shape)


def reference_gates(range_m: Floats, reference_m: tuple[float, float]) -> slice:
    near_m, far_m = reference_m
    gates = slice(int(np.searchsorted(range_m, near_m)), int(np.searchsorted(range_m, far_m, side="right")))
    if gates.stop <= gates.start:
        raise InputError(
            f"the reference from {near_m:g} to {far_m:g} m holds no gate: "
            f"the profile runs from {range_m[0]:g} to {range_m[-1]:g} m"
        )
    return gates


def scale_weights(molecules: Molecules, lidar_ratio_sr: float, gates: slice, aerosol_per_km: float) -> Floats:
    """Weights w over the reference such that C = Σ w·S. They fall as 1/r², because S's noise grows so."""
    range_m = molecules.range_m[gates]
    depth = molecules.optical_depth[gates] + aerosol_per_km * range_m / 1000
    backscatter = (
        molecules.extinction_per_km[gates] / molecules.lidar_ratio_sr + aerosol_per_km / lidar_ratio_sr
    )
    weights = np.maximum(range_m, 1.0) ** -2
    return np.asarray(weights / (weights @ (backscatter * np.exp(-2 * (depth - depth[0])))))
