"""From an elevation scan to extinction along every beam, and to a cross-section (Sun et al. 2014)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.inversion.path import cells_of, usable_path
from beamsight.inversion.records import InversionSettings, Retrieval
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.records import climb
from beamsight.pulsed.two_angle import BLIND_ZONE_GATES, MAX_EXTINCTION_PER_KM, PairFit, Ray, fit_pair

LEAST_AIR_MASS_RATIO = 1.2
"""Beams whose paths through a layer differ by less are paired only if the scan has none further apart."""
LOWEST_PAIRED_DEG = 3.0
MOST_UNCERTAIN_CONSTANT = 0.15
"""Past this, the extinction is no better known than a lidar ratio can be guessed."""
MOST_UNCERTAIN_EXTINCTION = 0.5
"""The paper's own accuracy. A beam is reported for as far as the constant's error stays below it."""


@dataclass(frozen=True, eq=False)
class Beam:
    """One direction of a scan. `extinction` is None where it couldn't be retrieved."""

    signal: SignalProfile
    extinction: ExtinctionProfile | None = None
    uncertainty_per_km: Floats | None = None


@dataclass(frozen=True, eq=False)
class ElevationScan:
    beams: tuple[Beam, ...]
    pairs: tuple[PairFit, ...] = ()
    constant: float | None = None
    """At range 0. None where the constants aren't determined, and `reason` says why."""
    uncertainty: float | None = None
    reason: str = ""


def invert_elevation_scan(
    profiles: Sequence[SignalProfile],
    molecules: Sequence[Molecules],
    lidar_ratio_sr: float,
    max_extinction_per_km: float = MAX_EXTINCTION_PER_KM,
) -> ElevationScan:
    """Fit pairs of beams, average their constants at a common range, and solve every beam with the mean."""
    rays = [_ray(profile, air, lidar_ratio_sr) for profile, air in zip(profiles, molecules, strict=True)]
    fits, logs, reasons = [], [], Counter[str]()
    for pair in _pairs([ray for ray in rays if ray]):
        fit = fit_pair(*pair, max_extinction_per_km)
        if isinstance(fit, str):
            reasons[fit] += 1
            continue
        fits.append(fit)
        logs.append([np.log(ray.constant_at_lidar(c)) for ray, c in zip(pair, fit.constants, strict=True)])
    unsolved = tuple(Beam(profile) for profile in profiles)
    if not fits:
        usual = reasons.most_common(1)[0][0] if reasons else "no two beams with signal climb at different angles"
        return ElevationScan(unsolved, reason=usual)
    constant, uncertainty = _mean_constant(np.array(logs), np.array([fit.uncertainty for fit in fits]))
    if not uncertainty <= MOST_UNCERTAIN_CONSTANT:
        amount = f"{uncertainty:.0%}" if uncertainty < 1 else "more than 100%"
        reason = f"they are uncertain by {amount}: the air is too thin or uneven, or the angles too close"
        return ElevationScan(unsolved, tuple(fits), reason=reason)
    beams = tuple(
        _solve(ray, constant, uncertainty) if ray else beam for ray, beam in zip(rays, unsolved, strict=True)
    )
    return ElevationScan(beams, tuple(fits), constant, uncertainty)


def _ray(profile: SignalProfile, molecules: Molecules, lidar_ratio_sr: float) -> Ray | None:
    path = usable_path(profile, InversionSettings())
    if isinstance(path, Retrieval) or path.profile.range_m.size <= BLIND_ZONE_GATES:
        return None
    kept = np.isin(profile.range_m, path.profile.range_m)
    air = Molecules(profile.range_m[kept], molecules.extinction_per_km[kept], molecules.lidar_ratio_sr)
    return Ray.of(cells_of(profile, kept), air, lidar_ratio_sr)


def _pairs(rays: list[Ray]) -> list[tuple[Ray, Ray]]:
    """Each beam with the nearest lower one that differs enough."""
    rising = [ray for ray in rays if climb(ray.profile.elevation_deg) >= climb(LOWEST_PAIRED_DEG)]
    rising.sort(key=lambda ray: -climb(ray.profile.elevation_deg))
    rise = np.array([climb(ray.profile.elevation_deg) for ray in rising])
    partners = np.searchsorted(-rise, -rise / LEAST_AIR_MASS_RATIO)
    pairs = [(ray, rising[other]) for ray, other in zip(rising, partners, strict=True) if other < len(rising)]
    if pairs or len(rising) < 2 or np.isclose(rise[0], rise[-1]):
        return pairs
    return [(rising[0], rising[-1])]


def _mean_constant(logs: Floats, uncertainties: Floats) -> tuple[float, float]:
    """The weighted mean of ln C. The pairs share their air, so it is taken as no better than the best one."""
    weights = np.repeat(np.maximum(uncertainties, 1e-6)[:, None] ** -2, 2, axis=1)
    mean = np.average(logs, weights=weights)
    scatter = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
    return float(np.exp(mean)), float(np.hypot(uncertainties.min(), scatter))


def _solve(ray: Ray, constant: float, uncertainty: float) -> Beam:
    from scipy.optimize import brentq

    # constant_at_lidar falls and then rises with C; the physical root is the thin blind zone's.
    trials = constant * np.geomspace(1, 1e-3, 200)
    low = next((c for c in trials if ray.constant_at_lidar(c) <= constant), None)
    if low is None:
        return Beam(ray.profile)
    first = constant if low == constant else brentq(lambda c: ray.constant_at_lidar(c) - constant, low, constant)
    remaining = first - 2 * ray.integral
    kept = np.logical_and.accumulate(remaining > first * uncertainty / MOST_UNCERTAIN_EXTINCTION)
    if kept.sum() < 2:
        return Beam(ray.profile)
    remaining, molecular = remaining[kept], ray.molecules.extinction_per_km[kept]
    weighted = ray.z[kept] / remaining
    aerosol = weighted - ray.ratio * molecular
    error = np.hypot(weighted * uncertainty * first, ray.z_noise[kept]) / remaining
    return Beam(ray.profile, ExtinctionProfile(ray.profile.range_m[kept], aerosol + molecular, aerosol), error)
