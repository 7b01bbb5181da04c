"""Visibility along the beams of boxes, from their newest stored profiles."""

from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, and_, or_, select

from beamsight.errors import InputError
from beamsight.visibility.models import mor_m
from beamsight_host.fleet.database.rows import unpack_profile
from beamsight_host.fleet.database.schema import measurements

_NEEDED = ("unit", "mor_m", "extinction_per_km", "wavelength_nm", "range_min_m", "range_max_m", "profile")
# From clean air to a MOR of 1 m, close enough for 1% between the points.
_LOG_EXTINCTIONS = np.linspace(np.log(1e-3), np.log(3e3), 150)
_VISIBLE_NM = 550.0


def read_beams(
    connection: Connection, newest: Mapping[str, tuple[datetime, int]]
) -> dict[str, dict[str, Any]]:
    """Of each box's time and sequence. A beam's `mor_m[i]` holds from `edges_m[i]` to the next edge."""
    keys = [
        and_(measurements.c.unit == unit, measurements.c.time == time, measurements.c.sequence == sequence)
        for unit, (time, sequence) in newest.items()
    ]
    rows = connection.execute(select(*measurements.c[_NEEDED]).where(or_(*keys))) if keys else ()
    return {row.unit: beam for row in rows if (beam := _beam(row))}


def _beam(row: Any) -> dict[str, Any] | None:
    profile = unpack_profile(row.profile) if row.profile else None
    if profile is None or len(profile.range_m) < 2:  # The box sends none, so its mean is all we know.
        path_m = [row.range_min_m, row.range_max_m]
        return None if None in path_m else {"edges_m": path_m, "mor_m": [row.mor_m]}
    range_m, per_km = np.array(profile.range_m), np.array(profile.extinction_per_km)
    edges_m = np.concatenate([range_m[:1], (range_m[1:] + range_m[:-1]) / 2, range_m[-1:]])
    along_m = _kim_mor_m(per_km, row.wavelength_nm)
    if row.extinction_per_km and row.mor_m:
        # A row doesn't name its wavelength model. This makes even air read as the box's own value.
        along_m *= row.mor_m / _kim_mor_m(np.array(row.extinction_per_km), row.wavelength_nm)
    known = (per_km > 0) & np.isfinite(along_m)
    return {
        "edges_m": edges_m.round(1).tolist(),
        "mor_m": [int(m) if ok else None for m, ok in zip(along_m.round(3), known, strict=True)],
    }


def _kim_mor_m(per_km: NDArray[np.float64], wavelength_nm: float | None) -> NDArray[np.float64]:
    log_per_km = np.log(np.maximum(per_km, 1e-9))
    return np.exp(np.interp(log_per_km, _LOG_EXTINCTIONS, _log_mors(round(wavelength_nm or _VISIBLE_NM))))


@lru_cache(64)
def _log_mors(wavelength_nm: float) -> NDArray[np.float64]:
    """A table, since the model takes a search for each value."""
    try:
        return np.log([mor_m(per_km, wavelength_nm) for per_km in np.exp(_LOG_EXTINCTIONS).tolist()])
    except InputError:  # No laser has such a wavelength, and one box must not blank the map.
        return _log_mors(_VISIBLE_NM)
