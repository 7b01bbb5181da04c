"""From an elevation scan to extinction along every beam, and to a cross-section (Sun et al. 2014)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile, climb
from beamsight.retrieval.preprocess.preparation import Preparation, prepare_with_background
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed.path import deep_path, pulsed_path
from beamsight.retrieval.records import Retrieval
from beamsight.retrieval.scans import thresholds
from beamsight.retrieval.scans.ray import BLIND_ZONE_GATES, Ray
from beamsight.retrieval.scans.two_angle import MAX_EXTINCTION_PER_KM, PairFit, fit_pair


@dataclass(frozen=True, eq=False)
class Beam:
    """One direction of a scan. `extinction` is None where it couldn't be retrieved."""

    signal: SignalProfile
    """The prepared profile."""
    extinction: ExtinctionProfile | None = None
    """Total and aerosol extinction along the beam."""
    uncertainty_per_km: Floats | None = None
    """Standard uncertainty of each bin's extinction, per km."""


@dataclass(frozen=True, eq=False)
class ElevationScan:
    """The two-angle method's solution for a scan."""

    beams: tuple[Beam, ...]
    """One for each profile, in the order given."""
    pairs: tuple[PairFit, ...] = ()
    """The fits of the pairs of beams."""
    constant: float | None = None
    """C at range 0, in the signal's unit times km. None where the constants aren't determined."""
    uncertainty: float | None = None
    """The constant's relative standard uncertainty."""
    reason: str = ""
    """Why the constants aren't determined; else empty."""


@dataclass(frozen=True)
class _Constant:
    """ln C, and its standard uncertainty."""

    log: float
    sigma: float


def invert_elevation_scan(
    profiles: Sequence[RawProfile],
    lidar_ratio_sr: float = 50.0,
    preparation: Preparation | None = None,
    max_extinction_per_km: float = MAX_EXTINCTION_PER_KM,
) -> ElevationScan:
    """Fit pairs of beams, average their constants at a common range, and solve every beam."""
    preparation = preparation or Preparation()
    prepared = [prepare_with_background(raw, preparation) for raw in profiles]
    unsolved = tuple(Beam(profile) for profile, _ in prepared)
    rays = [
        _ray(raw, profile, background.sigma, preparation, lidar_ratio_sr)
        for raw, (profile, background) in zip(profiles, prepared, strict=True)
    ]
    fits, reasons = [], Counter[str]()
    own: dict[Ray, list[_Constant]] = {ray: [] for ray in rays if ray}
    surest: dict[Ray, tuple[float, Ray]] = {ray: (math.inf, ray) for ray in own}
    for pair in _pairs(list(own)):
        fit = fit_pair(*pair, max_extinction_per_km)
        if isinstance(fit, str):
            reasons[fit] += 1
            continue
        fits.append(fit)
        for ray, constant, background in zip(pair, fit.constants, fit.backgrounds, strict=True):
            own[ray].append(_Constant(math.log(constant), fit.uncertainty))
            if fit.uncertainty < surest[ray][0]:
                surest[ray] = (fit.uncertainty, ray.less_background(background))
    if not fits:
        usual = (
            reasons.most_common(1)[0][0] if reasons else "no two beams with signal climb at different angles"
        )
        return ElevationScan(unsolved, reason=usual)
    common = _mean([_at_lidar(ray, one) for ray, constants in own.items() for one in constants])
    beams = tuple(
        _solve(surest[ray][1], own[ray], common) if ray else beam
        for ray, beam in zip(rays, unsolved, strict=True)
    )
    if not any(beam.extinction for beam in beams):
        amount = f"{common.sigma:.0%}" if common.sigma < 1 else "more than 100%"
        reason = f"they are uncertain by {amount}: "
        reason += "the air is too thin or uneven, the angles too close, or the background not known"
        return ElevationScan(unsolved, tuple(fits), reason=reason)
    return ElevationScan(beams, tuple(fits), math.exp(common.log), common.sigma)


def _ray(
    raw: RawProfile,
    profile: SignalProfile,
    background_sigma: float,
    preparation: Preparation,
    lidar_ratio_sr: float,
) -> Ray | None:
    path = pulsed_path(profile)
    if isinstance(path, Retrieval) or path.profile.range_m.size <= BLIND_ZONE_GATES:
        return None
    usable = ((None if raw.receiver.has_floor else deep_path(profile, path)) or path).profile
    return Ray.of(usable, preparation.molecules(raw, usable.range_m), lidar_ratio_sr, background_sigma)


def _pairs(rays: list[Ray]) -> list[tuple[Ray, Ray]]:
    """Each beam with the nearest lower one that differs enough."""
    rising = [
        ray for ray in rays if climb(ray.profile.elevation_deg) >= climb(thresholds.MIN_PAIRED_ELEVATION_DEG)
    ]
    rising.sort(key=lambda ray: -climb(ray.profile.elevation_deg))
    rise = np.array([climb(ray.profile.elevation_deg) for ray in rising])
    partners = np.searchsorted(-rise, -rise / thresholds.MIN_AIR_MASS_RATIO)
    pairs = [(ray, rising[other]) for ray, other in zip(rising, partners, strict=True) if other < len(rising)]
    if pairs or len(rising) < 2 or np.isclose(rise[0], rise[-1]):
        return pairs
    return [(rising[0], rising[-1])]


def _mean(constants: list[_Constant]) -> _Constant:
    """Weighted by inverse variance. They share their air, so it is taken as no better than the best one."""
    logs, sigmas = np.array([(one.log, max(one.sigma, 1e-6)) for one in constants]).T
    mean = np.average(logs, weights=sigmas**-2)
    scatter = np.sqrt(np.average((logs - mean) ** 2, weights=sigmas**-2))
    return _Constant(float(mean), float(np.hypot(sigmas.min(), scatter)))


def _at_lidar(ray: Ray, first: _Constant) -> _Constant:
    log = math.log(ray.constant_at_lidar(math.exp(first.log)))
    return _Constant(log, math.hypot(first.sigma, thresholds.BLIND_ZONE_ERROR * (log - first.log)))


def _at_first_gate(ray: Ray, common: _Constant) -> list[_Constant]:
    """The inverse of `_at_lidar`, if there is one. The physical root has the thinner blind zone."""
    from scipy.optimize import brentq

    def excess(log: float) -> float:
        return math.log(ray.constant_at_lidar(math.exp(log))) - common.log - 1e-12

    low = next((log for log in common.log - np.linspace(0, 7, 200) if excess(log) <= 0), None)
    if low is None:
        return []
    log = float(low if low == common.log else brentq(excess, low, common.log))
    # Less light at the first gate means more extinction, which takes still more off it.
    gain = 1 / max(1 - (common.log - log), 0.1)
    return [_Constant(log, gain * math.hypot(common.sigma, thresholds.BLIND_ZONE_ERROR * (common.log - log)))]


def _solve(ray: Ray, own: list[_Constant], common: _Constant) -> Beam:
    """With the scan's constant and the beam's own, each counting as far as it is known."""
    if not (constants := own + _at_first_gate(ray, common)):
        return Beam(ray.profile)
    mean = _mean(constants)
    first = math.exp(mean.log)
    remaining = first - 2 * ray.integral
    kept = np.logical_and.accumulate(remaining > first * mean.sigma / thresholds.MAX_UNCERTAIN_EXTINCTION)
    if kept.sum() < 2:
        return Beam(ray.profile)
    remaining, molecular = remaining[kept], ray.molecules.extinction_per_km[kept]
    weighted = ray.z[kept] / remaining
    aerosol = weighted - ray.ratio * molecular
    # In clear air most of κ_w is the molecules', and the constant's error falls on what is left.
    near = slice(BLIND_ZONE_GATES)
    if (
        not mean.sigma * weighted[near].mean()
        <= thresholds.MAX_UNCERTAIN_START * (aerosol + molecular)[near].mean()
    ):
        return Beam(ray.profile)
    error = np.hypot(weighted * mean.sigma * first, ray.z_noise[kept]) / remaining
    return Beam(
        ray.profile, ExtinctionProfile(ray.profile.range_m[kept], aerosol + molecular, aerosol), error
    )
