"""Methods that assume uniform air: slope, weighted slope, and Klett with the slope as boundary value."""

import numpy as np

from beamsight.profiles import ExtinctionProfile, SignalProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.klett import klett_backward
from beamsight.retrieval.methods.slope import fit_slope
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings

MIN_BOUNDARY_PER_KM = 0.001
BOUNDARY_FRACTION_OF_PATH = 0.05


def solve_slope(path: UsablePath, settings: InversionSettings) -> Solution:
    return _uniform(path.profile, settings, weighted=False)


def solve_weighted_slope(path: UsablePath, settings: InversionSettings) -> Solution:
    """Sun et al. 2017 name "weighted fitting" without defining it; this weights by inverse variance."""
    return _uniform(path.profile, settings, weighted=True)


def solve_klett(path: UsablePath, settings: InversionSettings) -> Solution:
    profile = path.profile
    per_km, error = fit_slope(profile.range_m, profile.signal, profile.noise)
    bins = max(int((profile.range_m > (1 - BOUNDARY_FRACTION_OF_PATH) * profile.range_m[-1]).sum()), 1)
    scatter = _scatter(profile, per_km)
    noise = np.linalg.norm(profile.noise[-bins:]) / max(abs(profile.signal[-bins:].sum()), 1e-300)
    log_uncertainty = float(np.linalg.norm([error / max(per_km, MIN_BOUNDARY_PER_KM), noise, 2 * scatter]))
    factor = np.exp(min(log_uncertainty, 3))

    def klett(factor: float) -> ExtinctionProfile:
        boundary = max(per_km, MIN_BOUNDARY_PER_KM) * factor
        extinction = klett_backward(profile.range_m, profile.signal, boundary, settings.klett_k, bins)
        return ExtinctionProfile(profile.range_m, extinction)

    return Solution(klett(1.0), ((klett(1 / factor), klett(factor)),))


def _uniform(profile: SignalProfile, settings: InversionSettings, weighted: bool) -> Solution:
    within = bins_of(profile, slice(max(int((profile.range_m <= settings.max_range_m).sum()), 4)))
    if (within.signal > 0).sum() < 2:
        return Solution(_level(profile, 0.0), flags=(Flag.LOW_SIGNAL,), status=Status.INVALID)
    per_km, error = fit_slope(within.range_m, within.signal, within.noise if weighted else None)
    scatter = _scatter(within, per_km)
    # Structure is not independent from sample to sample, as the fit's own error assumes.
    structure_per_km = scatter / np.ptp(within.range_m) * 1000
    alternatives = tuple((_level(profile, per_km + offset),) for offset in (error, structure_per_km))
    if scatter > thresholds.MAX_SLOPE_SCATTER:
        return Solution(_level(profile, per_km), alternatives, (Flag.INHOMOGENEOUS,), Status.SUSPECT)
    return Solution(_level(profile, per_km), alternatives)


def _level(profile: SignalProfile, per_km: float) -> ExtinctionProfile:
    return ExtinctionProfile(profile.range_m, np.full(len(profile.range_m), per_km))


def _scatter(profile: SignalProfile, per_km: float) -> float:
    """The root mean square of ln S about the line, over distance, less what noise explains."""
    clear = profile.signal > 3 * profile.noise
    if clear.sum() < 3:
        return 0.0
    range_m, signal = profile.range_m[clear], profile.signal[clear]
    miss, weight = np.log(signal) + 2 * per_km * range_m / 1000, np.gradient(range_m)
    miss -= np.average(miss, weights=weight)
    return float(np.sqrt(max(np.average(miss**2 - (profile.noise[clear] / signal) ** 2, weights=weight), 0)))
