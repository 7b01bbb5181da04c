"""Readings from netCDF: ARM's surface meteorology, our own results, and other CF time series."""

from datetime import UTC
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from beamsight.arrays import Floats, Mask, floats
from beamsight.errors import InputError
from beamsight.formats.tables.table import AmbiguityError
from beamsight.formats.tables.units import METRES_PER_UNIT, split_name, unit_name
from beamsight.quality import Status
from beamsight_host.comparison.cells import mor_from_extinction_m
from beamsight_host.comparison.names import is_extinction, length_unit_of, visibility_name
from beamsight_host.comparison.series import Hints, Series
from beamsight_host.comparison.table_file import chosen_box, only_value

SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
MAX_READINGS = 20_000_000  # A compressed file can hold far more than its size suggests.

_DAMAGE = (
    OSError,
    RuntimeError,
    LookupError,
    AttributeError,
    ValueError,
    TypeError,
    OverflowError,
)
_LATEST_S = 7.2e9  # The year 2198.


def series_from_netcdf(path: Path, hints: Hints) -> Series:
    try:
        with netCDF4.Dataset(path) as file, np.errstate(invalid="ignore", over="ignore"):
            return _read(file, path, hints)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a readable netCDF time series ({error})") from error


def _read(file: netCDF4.Dataset, path: Path, hints: Hints) -> Series:
    series = {name: variable for name, variable in file.variables.items() if variable.ndim == 1}
    variable = series[visibility_name(list(series), hints.column, path)]
    if variable.size > MAX_READINGS:
        raise InputError(f"{path}: {variable.size:,} readings are past the limit of {MAX_READINGS:,}")
    beside = {name: other for name, other in series.items() if other.dimensions == variable.dimensions}
    seconds = _seconds(beside, path)
    unit = unit_name(str(getattr(variable, "units", ""))) or split_name(variable.name)[1]
    metres = _metres_per_unit(variable, length_unit_of(variable.name, unit), path, hints)
    inverse = is_extinction(variable.name, unit)
    mor_m = mor_from_extinction_m(_floats(variable), metres) if inverse else _floats(variable) * metres
    status = _texts(beside.get("status"), variable.size)
    has_ceiling = "valid_max" in variable.ncattrs() and not inverse
    mor_m[(status == Status.INVALID) | _failed_checks(file, variable)] = np.nan
    rows = np.isfinite(seconds) & _of_one_box(beside.get("unit"), variable.size, path, hints)
    wavelength = beside.get("wavelength_nm")
    return Series(
        path,
        variable.name,
        seconds[rows],
        mor_m[rows],
        suspect=(status == Status.SUSPECT)[rows],
        at_ceiling=np.zeros(rows.sum(), dtype=bool),
        ceiling_m=float(variable.valid_max) * metres if has_ceiling else None,
        extinction_per_km=_floats(beside["extinction_per_km"])[rows]
        if "extinction_per_km" in beside
        else None,
        wavelength_nm=None if wavelength is None else only_value(_floats(wavelength)[rows]),
        is_from_extinction=inverse,
    )


def _floats(variable: Any) -> Floats:
    return floats(variable[:])


def _texts(variable: Any, size: int) -> Any:
    """A variable of strings, or of CF flag values under their meanings."""
    if variable is None:
        return np.full(size, "")
    if {"flag_values", "flag_meanings"} <= set(variable.ncattrs()):
        meanings = dict(
            zip(np.ravel(variable.flag_values).tolist(), variable.flag_meanings.split(), strict=True)
        )
        return np.array([meanings.get(value, "") for value in _floats(variable).tolist()], dtype=str)
    return np.asarray(variable[:]).astype(str)


def _seconds(beside: dict[str, Any], path: Path) -> Floats:
    clocks = [name for name, variable in beside.items() if " since " in str(getattr(variable, "units", ""))]
    if not clocks:
        raise InputError(f"{path}: has no time variable with units such as 'seconds since 1970-01-01'")
    time = beside["time" if "time" in clocks else clocks[0]]
    # Two dates fix the linear scale; converting each reading would take seconds for a year.
    dates: Any = netCDF4.num2date(
        [0, 1], time.units, only_use_cftime_datetimes=False, only_use_python_datetimes=True
    )
    zero, one = (date.replace(tzinfo=UTC) for date in dates)
    seconds: Floats = zero.timestamp() + _floats(time) * (one - zero).total_seconds()
    return np.where(np.abs(seconds) < _LATEST_S, seconds, np.nan)


def _metres_per_unit(variable: Any, stated: str | None, path: Path, hints: Hints) -> float:
    if stated in METRES_PER_UNIT and hints.length_unit not in (None, stated):
        raise InputError(f"{path}: {variable.name!r} is in {stated}, not in {hints.length_unit}")
    if (unit := hints.length_unit or stated or "") not in METRES_PER_UNIT:
        raise AmbiguityError(f"{path}: {variable.name!r} has no known unit", "unit", list(METRES_PER_UNIT))
    return METRES_PER_UNIT[unit]


def _failed_checks(file: netCDF4.Dataset, variable: Any) -> Mask:
    """ARM packs one test into each bit of `qc_<name>`, and says in an attribute which ones mean `Bad`."""
    checks = file.variables.get(f"qc_{variable.name}")
    if checks is None or checks.shape != variable.shape:
        return np.zeros(variable.size, dtype=bool)
    bad_bits = sum(
        1 << (bit - 1)
        for bit in range(1, 33)
        if getattr(checks, f"bit_{bit}_assessment", getattr(file, f"qc_bit_{bit}_assessment", "")) == "Bad"
    )
    return np.asarray(np.nan_to_num(_floats(checks)).astype(np.int64) & bad_bits != 0)


def _of_one_box(variable: Any, size: int, path: Path, hints: Hints) -> Mask:
    boxes = _texts(variable, size)
    box = None if variable is None else chosen_box(set(boxes.tolist()), hints.box, path)
    return np.ones(size, dtype=bool) if box is None else np.asarray(boxes == box)
