"""Falling drops and flakes: their flag, and what their glints do to the near signal."""

from dataclasses import replace

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import ExtinctionProfile, SignalProfile, bins_of
from beamsight.quality import Flag, Status
from beamsight.retrieval.integrals import integral_from_start, means_around
from beamsight.retrieval.particles.halo import Halo
from beamsight.retrieval.records import Retrieval
from beamsight.retrieval.weather import thresholds
from beamsight.retrieval.weather.records import Observation

# Glints are averaged over this fraction of the nearest range to each side, and less from twice that range on.
_SMOOTHED_FRACTION = 0.3


def without_spikes(signal: SignalProfile) -> SignalProfile:
    """The same light, spread over enough drops that none passes for a wall or a layer."""
    signal = bins_of(signal, np.isfinite(signal.signal))
    range_m = signal.range_m
    if len(range_m) < 2:
        return signal
    reach_m = _SMOOTHED_FRACTION * range_m[0] * np.minimum(1, (2 * range_m[0] / range_m) ** 2)
    return replace(signal, signal=means_around(range_m, signal.signal, range_m, reach_m))


def glint_errors(air: ExtinctionProfile, halo: Halo | None, observation: Observation) -> list[Floats]:
    """One standard deviation of ln S in each bin: for saturated glints, and for flakes' halo."""
    errors = []
    if observation.glints and observation.clipped_until_m:
        errors.append(
            thresholds.CLIPPED_GLINT_LOSS * np.clip(1 - air.range_m / observation.clipped_until_m, 0, 1)
        )
    if unresolved := _unresolved_fraction(halo, observation):
        depth = integral_from_start(air.range_m, air.extinction_per_km / 1000)
        errors.append(-2 * thresholds.HIDDEN_HALO_FRACTION * unresolved * depth)
    return errors


def with_precipitation(retrieval: Retrieval, halo: Halo | None, observation: Observation) -> Retrieval:
    wide = halo and halo.radius_um - 2 * halo.radius_uncertainty_um > thresholds.MIN_PRECIPITATION_RADIUS_UM
    if not observation.glints and not wide:
        return retrieval
    sparse = observation.glint_contrast > thresholds.MAX_GLINT_CONTRAST
    hidden_per_km = _unresolved_fraction(halo, observation) * (retrieval.extinction_per_km or 0.0)
    status = (
        Status.SUSPECT
        if sparse or hidden_per_km > thresholds.MAX_UNRESOLVED_PER_KM or observation.shape is None
        else Status.OK
    )
    return replace(
        retrieval, status=retrieval.status.worse_of(status), flags=(*retrieval.flags, Flag.PRECIPITATION)
    )


def _unresolved_fraction(halo: Halo | None, observation: Observation) -> float:
    """Among glints as sparse as flakes', the part of the extinction that shows no halo."""
    if observation.glint_contrast <= thresholds.FLAKE_CONTRAST:
        return 0.0
    return max(1 - halo.resolved_fraction, 0.0) if halo and halo.significant else 1.0
