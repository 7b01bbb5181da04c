"""From a retrieval to the measurement that people read."""

import math
from datetime import datetime
from typing import Any

from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status
from beamsight.retrieval.records import Retrieval
from beamsight.visibility.models import MOR_PER_VISIBILITY, model_for, mor_m

FOG_BELOW_M = 1000
MIST_UP_TO_M = 5000


def reporting_step_m(mor_m: float) -> int:
    """Round down as aviation reports do: by 50 m to 800 m, 100 m to 5 km, 1 km to 10 km, then 9999."""
    if mor_m >= 10_000:
        return 9999
    step_m = 50 if mor_m < 800 else 100 if mor_m < 5000 else 1000
    return int(mor_m // step_m * step_m)


def visibility_class(mor_m: float) -> str:
    return "fog" if mor_m < FOG_BELOW_M else "mist" if mor_m <= MIST_UP_TO_M else "clear"


def significant(value: float | None, digits: int = 6) -> float | None:
    """Drop digits that mean nothing, so that files and messages stay short."""
    return None if value is None else float(f"{value:.{digits}g}")


def to_measurement(
    retrieval: Retrieval,
    *,
    time: datetime,
    unit: str,
    wavelength_nm: float,
    model: str,
    method: str,
    **more: Any,
) -> Measurement:
    """Apply the wavelength model. `more` sets further fields of the measurement."""

    def mor(per_km: float | None) -> float | None:
        return significant(mor_m(per_km, wavelength_nm, model)) if per_km else None

    measurement = Measurement(
        time=time,
        unit=unit,
        status=retrieval.status,
        flags=tuple(str(flag) for flag in retrieval.flags),
        extinction_per_km=significant(retrieval.extinction_per_km),
        extinction_uncertainty_per_km=significant(retrieval.uncertainty_per_km, 3),
        range_min_m=significant(retrieval.range_min_m),
        range_max_m=significant(retrieval.range_max_m),
        mor_m=mor(retrieval.extinction_per_km),
        mor_worst_m=mor(retrieval.densest_per_km),
        mor_upper_bound_m=mor(retrieval.lower_bound_per_km),
        optical_range_m=significant(retrieval.optical_range_m),
        hard_target_range_m=significant(retrieval.hard_target_range_m, 4),
        fog_front_m=significant(retrieval.fog_front_m, 3),
        droplet_radius_um=significant(retrieval.droplet_radius_um, 3),
        liquid_water_g_per_m3=significant(retrieval.liquid_water_g_per_m3, 3),
        wavelength_nm=wavelength_nm,
        method=method,
        **more,
    )
    if measurement.mor_m is None or retrieval.extinction_per_km is None:
        return measurement

    # A step even in ln σ keeps both ends positive, and carries the model's own slope.
    factor = math.exp(min((retrieval.uncertainty_per_km or 0) / retrieval.extinction_per_km, 5))
    clearer, denser = (
        mor_m(retrieval.extinction_per_km * f, wavelength_nm, model) for f in (1 / factor, factor)
    )
    # Inside a model's gap MOR doesn't move with extinction, yet it is known no better than half as well.
    fraction = max(math.log(clearer / denser), math.log(factor)) / 2
    visibility_m = measurement.mor_m / MOR_PER_VISIBILITY
    measurement = measurement.replace(
        visibility_m=significant(visibility_m),
        mor_uncertainty_m=significant(measurement.mor_m * fraction, 3),
        mor_reported_m=reporting_step_m(measurement.mor_m),
        visibility_class=visibility_class(measurement.mor_m),
    )
    if model_for(model, wavelength_nm).holds_at(visibility_m):
        return measurement
    return measurement.flagged(Flag.OUTSIDE_MODEL, Status.SUSPECT)
