"""The two-angle logarithmic method (Sun et al. 2014; Pahlow, Kovalev and Parlange 2004).

With a the aerosol's lidar ratio over the molecules', and the weighted extinction κ_w = κ_p + a·κ_m:
Z = S·exp(−2∫(a − 1)κ_m dr), I = ∫Z dr, and κ_w = Z/(C − 2I). Two beams' constants C are chosen so that
η = ln(κ_w1/κ_w2) at equal heights is closest to zero. It assumes one aerosol lidar ratio, and air that is
horizontally uniform at some heights.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from beamsight.arrays import Floats, Mask
from beamsight.profiles import climb
from beamsight.retrieval.scans import thresholds
from beamsight.retrieval.scans.ray import Layers, Ray
from beamsight.statistics import SIGMA_PER_MAD, local_mean

LAYERS = 60
MAX_EXTINCTION_PER_KM = 20.0
JUDGED_GATES = 21
VALLEY = np.arange(-8.0, 5.1, 0.5)
"""Logarithms of the light beyond the last layer over that before it, from opaque air to the clearest."""
BACKGROUND_WIDENINGS = (1.0, 4.0)
"""Times a background's own uncertainty. A pair that contradicts it is fitted again with the wider one."""


@dataclass(frozen=True, eq=False)
class PairFit:
    """Two beams' constants at their own first gates."""

    constants: tuple[float, float]
    uncertainty: float
    """Of ln C."""
    backgrounds: tuple[float, float]
    """What is still to be taken off each beam, in sigmas of its background."""
    height_m: Floats
    eta: Floats
    slowly_varying: Mask


def fit_pair(first: Ray, second: Ray, max_extinction_per_km: float = MAX_EXTINCTION_PER_KM) -> PairFit | str:
    """The constants, or why they aren't determined."""
    edges_m = _layer_edges_m(first, second)
    if edges_m.size <= thresholds.MIN_LAYERS:
        return "the beams share too few heights with signal"
    layers = (first.layers(edges_m), second.layers(edges_m))
    sigma = _sigma(*layers)
    slow = _slowly_varying(layers, sigma)
    # Beyond a cloud with another lidar ratio the solution is off for good, so the air below is tried alone.
    below = slow & (np.cumsum(~slow & (np.cumsum(slow) >= thresholds.MIN_LAYERS)) == 0)
    choices = [chosen for chosen in (slow, below) if chosen.sum() >= thresholds.MIN_LAYERS]
    if not choices:
        return "the air varies too quickly between the beams"
    best = _surest_fit(layers, edges_m, choices)
    if best is None:
        return "the beams agree only with backgrounds that their far ends don't show; give --background"
    steeper = int(climb(second.profile.elevation_deg) > climb(first.profile.elevation_deg))
    layers = _less_backgrounds(layers, np.array(best.backgrounds))
    return _broken_constraint(best, layers, sigma, steeper, max_extinction_per_km) or best


def _layer_edges_m(first: Ray, second: Ray) -> Floats:
    """From the lowest common height up to where either beam fades."""
    low_m = max(ray.height_m[0] for ray in (first, second))
    high_m = min(_last_strong_height_m(ray) for ray in (first, second))
    thinnest_m = 2 * max(float(np.median(np.diff(ray.height_m))) for ray in (first, second))
    edges_m = np.linspace(low_m, high_m, max(min(LAYERS, int((high_m - low_m) / thinnest_m)), 0) + 1)
    if edges_m.size < 2:
        return edges_m
    lit = np.logical_and(*(ray.layers(edges_m).relative_noise < 1 / 2 for ray in (first, second)))
    return edges_m[: int(np.logical_and.accumulate(lit).sum()) + 1]


def _last_strong_height_m(ray: Ray) -> float:
    snr = local_mean(ray.z / ray.z_noise, JUDGED_GATES) * JUDGED_GATES**0.5
    return float(ray.height_m[np.flatnonzero(snr > thresholds.MIN_LAYER_SNR).max(initial=0)])


def _slowly_varying(layers: tuple[Layers, Layers], sigma: Floats) -> Mask:
    """Where ln(Z₁/Z₂) changes smoothly with height. A cloud or plume in one beam makes it jump."""
    first, second = (np.diff(one.twice_integral) / one.length_km for one in layers)
    steps = np.diff(np.log(first / second))
    usual = np.median(steps)
    noise = np.hypot(sigma[1:], sigma[:-1])
    spread = SIGMA_PER_MAD * np.median(np.abs(steps - usual) / noise)
    jumps = np.abs(steps - usual) > thresholds.JUMP_SIGMAS * max(spread, 1.0) * noise + 2 * abs(usual)
    return np.asarray(
        ~np.append(jumps, False) & ~np.append(False, jumps) & (sigma < 2 / thresholds.MIN_LAYER_SNR)
    )


def _sigma(first: Layers, second: Layers) -> Floats:
    """Of η in each layer."""
    return np.sqrt(first.relative_noise**2 + second.relative_noise**2 + thresholds.MIN_SCATTER**2)


def _less_backgrounds(layers: tuple[Layers, Layers], sigmas: Floats) -> tuple[Layers, Layers]:
    return layers[0].less_background(sigmas[0]), layers[1].less_background(sigmas[1])


def _surest_fit(layers: tuple[Layers, Layers], edges_m: Floats, choices: list[Mask]) -> PairFit | None:
    for widening in BACKGROUND_WIDENINGS:
        first, second = (replace(one, twice_background=widening * one.twice_background) for one in layers)
        fits = [_fit((first, second), edges_m, chosen) for chosen in choices]
        best = min(fits, key=lambda fit: fit.uncertainty)
        if max(np.abs(best.backgrounds)) <= thresholds.ALTERNATIVE_FIT_SIGMAS:
            return replace(best, backgrounds=(widening * best.backgrounds[0], widening * best.backgrounds[1]))
    return None


def _fit(layers: tuple[Layers, Layers], edges_m: Floats, chosen: Mask) -> PairFit:
    """Each beam's background is fitted too, within its uncertainty: far out, its error would pass for air."""
    from scipy.optimize import least_squares

    # C = 2·I_max·(1 + e^x) keeps every denominator positive, which is the paper's first constraint.
    def beams(x: Floats) -> list[tuple[Layers, float]]:
        pair = _less_backgrounds(layers, x[2:])
        return [(one, one.twice_integral[-1] * (1 + math.exp(x[index]))) for index, one in enumerate(pair)]

    def log_constants(x: Floats) -> Floats:
        return np.log([constant for _, constant in beams(x)])

    def eta(x: Floats) -> Floats:
        return _eta(beams(x))

    def misfit(x: Floats, scale: float = 1.0) -> Floats:
        pair = beams(x)
        return np.append((_eta(pair) / _sigma(pair[0][0], pair[1][0]))[chosen] / scale, x[2:])

    valley = [_valley_point(misfit, x) for x in VALLEY]
    x, scale = valley[int(np.argmin([_cost(misfit(point)) for point in valley]))], 1.0
    for loss in ("soft_l1", "cauchy"):
        x = least_squares(misfit, x, bounds=(-25, 12), loss=loss, f_scale=2.0, args=(scale,)).x
        scale = max(SIGMA_PER_MAD * float(np.median(np.abs(misfit(x)[:-2]))), 1.0)
    sigma = _sigma(*_less_backgrounds(layers, x[2:]))
    kept = chosen & (np.abs(eta(x)) < 4 * scale * sigma)
    design = np.vstack([(_slopes(eta, x) / (scale * sigma[:, None]))[kept], np.eye(4)[2:]])
    # How ln C moves with one sigma of each layer and each background.
    response = _slopes(log_constants, x) @ np.linalg.pinv(design, 1e-12)
    trend = thresholds.HORIZONTAL_TREND * np.linspace(0, 1, int(kept.sum())) / (scale * sigma[kept])
    random = np.linalg.norm(response, axis=1) * _persistence((eta(x) / sigma)[kept])
    uncertainty = float(np.hypot(random, response[:, :-2] @ trend).max())
    # Close angles leave a long, flat valley, whose far end may fit as well as this point does.
    for point in valley:
        sigmas = np.sqrt(max(_cost(misfit(point, scale)) - _cost(misfit(x, scale)), 1.0))
        if sigmas < thresholds.ALTERNATIVE_FIT_SIGMAS:
            uncertainty = max(uncertainty, abs(log_constants(point) - log_constants(x))[0] / sigmas)
    (_, first), (_, second) = beams(x)
    return PairFit(
        (first, second),
        uncertainty,
        (float(x[2]), float(x[3])),
        (edges_m[1:] + edges_m[:-1]) / 2,
        eta(x),
        kept,
    )


def _eta(beams: list[tuple[Layers, float]]) -> Floats:
    first, second = (one.weighted_extinction(constant) for one, constant in beams)
    return np.asarray(np.log(first / second))


def _slopes(function: Callable[[Floats], Floats], x: Floats, first: int = 0) -> Floats:
    """The Jacobian, for the unknowns from `first` on."""
    here = function(x)
    return np.column_stack([(function(x + 1e-5 * step) - here) / 1e-5 for step in np.eye(x.size)[first:]])


def _valley_point(misfit: Callable[[Floats], Floats], first: float) -> Floats:
    """The best second constant and backgrounds for a given first constant, by Gauss–Newton steps."""
    x = np.array([first, first, 0.0, 0.0])
    for _ in range(6):
        residual = misfit(x)
        slopes = _slopes(misfit, x, 1)
        weight = (1 + (residual / max(2.0, 2 * float(np.median(np.abs(residual))))) ** 2) ** -0.5
        x[1:] -= np.linalg.lstsq(slopes * weight[:, None], residual * weight, rcond=None)[0].clip(-3, 3)
        x = x.clip(-24, 11)
    return x


def _cost(residual: Floats) -> float:
    """χ² for small residuals; Cauchy's function keeps outliers from ruling."""
    return float(4 * np.log1p((residual / 2) ** 2).sum())


def _persistence(residual: Floats) -> float:
    """How much larger an error is than for independent layers, given the residual's autocorrelation."""
    power = max(float(residual @ residual), residual.size, 1.0)
    correlation = np.clip(residual[1:] @ residual[:-1] / power, 0.0, 0.95)
    return float(np.sqrt((1 + correlation) / (1 - correlation)))


def _broken_constraint(
    fit: PairFit, layers: tuple[Layers, Layers], sigma: Floats, steeper: int, max_per_km: float
) -> str | None:
    """The paper's constraints. At a common height C falls as the zenith angle grows, not as it prints."""
    slack = np.exp(3 * min(fit.uncertainty, 0.1))
    for one, constant in zip(layers, fit.constants, strict=True):
        weighted = one.weighted_extinction(constant)
        aerosol = weighted - one.molecular_per_km
        highest = weighted * slack * constant / (constant - one.twice_integral[1:]).clip(constant / 2)
        if (
            np.median(
                (highest * (1 + 3 * sigma) - one.molecular_per_km)[fit.slowly_varying][
                    : thresholds.MIN_LAYERS
                ]
            )
            < 0
        ):
            return "the best constants give negative extinction"
        if aerosol[fit.slowly_varying].max() > max_per_km:
            return f"the best constants give more than {max_per_km:g} /km"
    common = [constant - one.twice_integral[0] for one, constant in zip(layers, fit.constants, strict=True)]
    if common[1 - steeper] > common[steeper] * slack:
        return "the lower beam would have lost less light than the steeper one"
    return None
