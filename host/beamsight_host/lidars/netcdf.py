"""netCDF files of the Lufft CHM15k, through ceilopyter, and of the Vaisala CL61."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

import netCDF4
import numpy as np
from ceilopyter.instruments import chm15k
from numpy.typing import ArrayLike

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.raw import MAX_GATES, RawProfile
from beamsight_host.lidars.ceilometer import ceilometer_profile, receiver
from beamsight_host.lidars.source import Notes, Selection

NAME = "CHM15k or CL61 netCDF"
LIMIT_BYTES = 2000 * MEGABYTE
MAX_PROFILES = 1_000_000
"""A compressed file can hold far more than its size suggests. A day of 2 s profiles is 43,200."""
BLOCK_PROFILES = 64
CHM15K_NM, CL61_NM = 1064.0, 910.55
_DAMAGE = (OSError, RuntimeError, LookupError, AttributeError, ValueError, TypeError, OverflowError)


def recognises(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    try:
        with netCDF4.Dataset(path) as file:
            _check(path, file)
            for first in range(0, file["time"].size, BLOCK_PROFILES):
                yield from _profiles(_Block(file, slice(first, first + BLOCK_PROFILES)), path, notes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a readable {NAME} file ({error})") from error


def _check(path: Path, file: netCDF4.Dataset) -> None:
    if not file.variables.keys() & {"beta_raw", "beta_att"}:
        raise InputError(f"{path}: has no beta_raw or beta_att variable, so it isn't {NAME}")
    for name, limit, what in (("time", MAX_PROFILES, "profiles"), ("range", MAX_GATES, "gates")):
        if file[name].size > limit:
            raise InputError(f"{path}: {file[name].size:,} {what} are past the limit of {limit:,}")


class _Block:
    """A few profiles of a file, which look like a whole file to ceilopyter."""

    def __init__(self, file: netCDF4.Dataset, rows: slice) -> None:
        self._file, self._rows = file, rows

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def __getitem__(self, name: str) -> Any:
        variable = self._file[name]
        over_time = variable.dimensions[:1] == self._file["time"].dimensions
        return variable[self._rows] if over_time else variable

    def for_each_profile(self, name: str) -> Floats:
        """A variable that may be absent, single or given over time."""
        values = _floats(self[name][:] if name in self.variables else 0.0)
        return np.broadcast_to(np.nan_to_num(values), self["time"].shape)


def _profiles(block: _Block, path: Path, notes: Notes) -> Iterator[RawProfile]:
    is_cl61 = bool(block.variables.keys() & {"tilt_angle", "p_pol"})
    if is_cl61:
        range_m, rows = block["range"][:], block["beta_att"]
    else:
        # These know every firmware's scaling. The public reader would also drop negative samples.
        file = cast(netCDF4.Dataset, block)
        range_m = chm15k._get_range(file)
        rows = chm15k._get_beta(file, range_m)
    tilts_deg = block.for_each_profile("tilt_angle" if is_cl61 else "zenith")
    altitudes_m = block.for_each_profile("elevation" if is_cl61 else "altitude")
    range_m, units = _floats(range_m), block.variables["time"].units
    for row, stamp in enumerate(_floats(block["time"]).tolist()):
        try:
            yield ceilometer_profile(
                _time(stamp, units),
                range_m,
                _floats(rows[row]),
                wavelength_nm=CL61_NM if is_cl61 else CHM15K_NM,
                tilt_deg=float(tilts_deg[row]),
                instrument=receiver(calibrated=is_cl61),
                altitude_m=float(altitudes_m[row]),
            )
        except (ValueError, OverflowError) as error:
            notes.skip(path, error)


def _time(stamp: float, units: str) -> datetime:
    if not stamp > 0:
        raise ValueError("a profile has no time")
    times = netCDF4.num2date([stamp], units, only_use_cftime_datetimes=False, only_use_python_datetimes=True)
    naive = cast(datetime, np.asarray(times)[0])
    return datetime.combine(naive.date(), naive.time(), UTC)


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
