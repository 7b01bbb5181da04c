"""Fernald's method on one measured profile: its reference, its boundary value and its errors."""

from dataclasses import dataclass, replace

import numpy as np

from beamsight.inversion.path import cells_of
from beamsight.inversion.records import Solution, UsablePath
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.pulsed.far_end import fit_boundary
from beamsight.pulsed.fernald import fernald, reference_gates
from beamsight.pulsed.molecules import Molecules
from beamsight.pulsed.records import climb
from beamsight.pulsed.reference import judge_reference

LEVEL_HEIGHT_M = 1000.0
"""A reference lower than this above the lidar is taken to hold aerosol, found from its slope."""
LIDAR_RATIO_UNCERTAINTY = 0.2
"""What is left when the kind of aerosol is known."""
LEAST_REFERENCE_SNR = 3.0


@dataclass(frozen=True)
class Reference:
    interval_m: tuple[float, float]
    aerosol_per_km: float
    sigma_per_km: float
    from_slope: bool = False
    follows_molecules: bool = True


def reference_at(
    profile: SignalProfile,
    molecules: Molecules,
    lidar_ratio_sr: float,
    interval_m: tuple[float, float],
    aerosol_per_km: float | None = None,
) -> Reference | None:
    """A chosen stretch as a reference; None if it holds no signal."""
    gates = reference_gates(profile.range_m, interval_m)
    candidate = judge_reference(profile, molecules, interval_m)
    if candidate.ratio <= LEAST_REFERENCE_SNR * candidate.sigma:
        return None
    if aerosol_per_km is None and np.mean(interval_m) * climb(profile.elevation_deg) < LEVEL_HEIGHT_M:
        return reference_from_slope(cells_of(profile, gates), molecules)
    # An error in the signal's scale acts as that share of the backscatter there.
    molecular = float(molecules.extinction_per_km[gates].mean()) * lidar_ratio_sr / molecules.lidar_ratio_sr
    sigma = (molecular + (aerosol_per_km or 0.0)) * candidate.sigma / candidate.ratio
    follows = candidate.follows_molecules or bool(aerosol_per_km)
    return Reference(interval_m, aerosol_per_km or 0.0, sigma, follows_molecules=follows)


def reference_from_slope(stretch: SignalProfile, molecules: Molecules) -> Reference:
    """The homogeneous far end of a path with no clean air, whose aerosol is its slope less the molecules'."""
    clean = np.interp(stretch.range_m, molecules.range_m, molecules.clean_signal)
    boundary = fit_boundary(
        replace(stretch, signal=stretch.signal / clean, noise=stretch.noise / clean), weighted=True
    )
    interval_m = (float(stretch.range_m[-boundary.cells :][0]), float(stretch.range_m[-1]))
    sigma = min(boundary.sigma_per_km, 100.0) + max(-boundary.per_km, 0.0)
    return Reference(interval_m, max(boundary.per_km, 0.0), sigma, from_slope=True)


def solve_fernald(
    profile: SignalProfile, molecules: Molecules, lidar_ratio_sr: float, reference: Reference
) -> Solution:
    """The solution out to the reference's far end, which may lie well past the last strong gate."""
    used = slice(reference_gates(profile.range_m, reference.interval_m).stop)

    def solution(ratio_factor: float = 1.0, sigmas: float = 0.0) -> ExtinctionProfile:
        boundary = reference.aerosol_per_km + sigmas * reference.sigma_per_km
        boundary = max(boundary, 0.0) if reference.from_slope else boundary
        ratio = lidar_ratio_sr * ratio_factor
        aerosol = fernald(profile.signal, molecules, ratio, reference.interval_m, boundary)[used]
        return ExtinctionProfile(profile.range_m[used], aerosol + molecules.extinction_per_km[used], aerosol)

    ratios = (solution(1 - LIDAR_RATIO_UNCERTAINTY), solution(1 + LIDAR_RATIO_UNCERTAINTY))
    return Solution(solution(), ((solution(sigmas=-1), solution(sigmas=1)), ratios))


def on_path(solution: Solution, path: UsablePath) -> Solution:
    """The part of a longer solution that is reported."""
    best = solution.best
    inside = (best.range_m >= path.profile.range_m[0]) & (best.range_m <= path.profile.range_m[-1])
    return replace(solution, best=ExtinctionProfile(best.range_m[inside], best.extinction_per_km[inside]))
