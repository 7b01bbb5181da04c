"""Slant visibility by iterating Collis's slope and Klett's backward solution."""

from dataclasses import dataclass

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods import thresholds
from beamsight.retrieval.methods.far_end import solve_least_squares
from beamsight.retrieval.methods.klett import klett_backward
from beamsight.retrieval.methods.slope import fit_slope
from beamsight.retrieval.records import Solution, UsablePath
from beamsight.retrieval.settings import InversionSettings

MAX_ITERATIONS = 200
START_WITHOUT_SLOPE_PER_KM = 0.1
"""A cloud at the far end can make the slope's extinction negative, which Klett can't start from."""
BOUNDARY_FRACTION = 0.05
"""The boundary's signal is a mean over this fraction of the gates, as the last one alone is mostly noise."""


@dataclass(frozen=True, eq=False)
class Iteration:
    boundary_per_km: float
    mean_per_km: float
    extinction_per_km: Floats

    @property
    def mismatch(self) -> float:
        return abs(self.mean_per_km / self.boundary_per_km - 1)


def collis_klett(profile: SignalProfile, k: float = 1.0, tolerance: float | None = None) -> list[Iteration]:
    """Every iteration, the last being the result.

    The slope of ln S gives the first far-end extinction σ_m; Klett's solution from it gives the path's
    mean, which becomes the next σ_m until the two agree within `tolerance`. It assumes that the far end
    is like the path's mean (Collis 1966; Klett 1981).
    """
    range_m = profile.range_m
    tolerance = thresholds.MAX_COLLIS_KLETT_MISMATCH if tolerance is None else tolerance
    slope_per_km, _ = fit_slope(range_m, profile.signal)
    boundary_per_km = slope_per_km if slope_per_km > 0 else START_WITHOUT_SLOPE_PER_KM
    bins = max(round(BOUNDARY_FRACTION * range_m.size), 1)
    history: list[Iteration] = []
    while len(history) < MAX_ITERATIONS and boundary_per_km > 0:
        extinction = klett_backward(range_m, profile.signal, boundary_per_km, k, bins)
        mean_per_km = path_mean(range_m, extinction, range_m[0], range_m[-1])
        history.append(Iteration(boundary_per_km, mean_per_km, extinction))
        if history[-1].mismatch <= tolerance:
            break
        boundary_per_km = mean_per_km
    return history


def solve_collis_klett(path: UsablePath, settings: InversionSettings) -> Solution:
    """The paper's result. Its errors are the early stop, and a far end that is unlike the mean."""
    last, converged = (
        collis_klett(path.profile, settings.klett_k, stop)[-1]
        for stop in (thresholds.MAX_COLLIS_KLETT_MISMATCH, 1e-3)
    )
    best, further = (
        ExtinctionProfile(path.profile.range_m, it.extinction_per_km) for it in (last, converged)
    )
    alternatives = ((further,), (solve_least_squares(path, settings).best,))
    if last.mismatch > thresholds.MAX_COLLIS_KLETT_MISMATCH:
        return Solution(best, alternatives, (Flag.AMBIGUOUS,), Status.SUSPECT)
    return Solution(best, alternatives)
