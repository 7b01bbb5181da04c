"""The slope method (Collis 1966; Sun et al. 2017, eq. 16): in uniform air, σ = −½ d ln S / dz."""

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError


def fit_slope(range_m: Floats, signal: Floats, noise: Floats | None = None) -> tuple[float, float]:
    """Extinction per km and its standard error, from a straight line through ln S.

    Without `noise` it is the plain least-squares line through the positive samples. With it, samples are
    weighted by inverse variance, and the exponential is fitted to the signal itself, so negative ones count.
    """
    positive = signal > 0
    if positive.sum() < 2:
        raise InputError(f"a slope needs at least 2 positive samples, got {positive.sum()}")
    x_km = (range_m - range_m.mean()) / 1000
    design = np.column_stack([np.ones(len(x_km)), -2 * x_km])
    if noise is None:
        fit = _line(design[positive], np.log(signal[positive]), np.ones(positive.sum()), min_scatter=0.0)
        return fit[1:]
    noise = np.maximum(noise, 1e-9 * signal.max())
    fit = _line(design[positive], np.log(signal[positive]), (signal / noise)[positive], min_scatter=1.0)
    for _ in range(8):
        model = np.exp(np.clip(design @ fit[:2], -300, 300))
        fit = _line(
            design, np.log(model) + np.clip(signal / model - 1, -1e3, 1e3), model / noise, min_scatter=1.0
        )
    return fit[1:]


def _line(design: Floats, y: Floats, weight: Floats, min_scatter: float) -> tuple[float, float, float]:
    solver = np.linalg.pinv(design * weight[:, None])
    level, per_km = solver @ (y * weight)
    scatter = np.sqrt((((y - design @ [level, per_km]) * weight) ** 2).sum() / max(len(y) - 2, 1))
    return float(level), float(per_km), float(max(scatter, min_scatter) * np.linalg.norm(solver[1]))
