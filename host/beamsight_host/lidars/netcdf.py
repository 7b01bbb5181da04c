"""netCDF files of the Lufft CHM15k and the Vaisala CL61, through ceilopyter."""

from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
from ceilopyter.ceilo_raw import CeiloRaw
from ceilopyter.instruments import chm15k, cl61
from numpy.typing import ArrayLike

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE
from beamsight.pulsed.records import RawProfile
from beamsight_host.lidars.ceilometer import ceilometer_profile, receiver
from beamsight_host.lidars.source import Notes, Selection

NAME = "CHM15k or CL61 netCDF"
LIMIT_BYTES = 2000 * MEGABYTE
MAX_SAMPLES = 200_000_000
"""A compressed file can hold far more than its size suggests. A CL61's day is 57 million."""


def recognises(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    try:
        raw, calibrated, altitude_m = _load(path)
    except InputError:
        raise
    except (
        OSError,
        RuntimeError,
        LookupError,
        AttributeError,
        ValueError,
        TypeError,
        OverflowError,
    ) as error:
        raise InputError(f"{path}: is not a readable {NAME} file ({error})") from error
    range_m = _floats(raw.range)
    tilts_deg = np.broadcast_to(_floats(0.0 if raw.zenith_angle is None else raw.zenith_angle), len(raw.time))
    for time, backscatter, tilt_deg in zip(raw.time, raw.beta, np.nan_to_num(tilts_deg), strict=True):
        try:
            yield ceilometer_profile(
                time,
                range_m,
                _floats(backscatter),
                wavelength_nm=raw.wavelength,
                tilt_deg=float(tilt_deg),
                instrument=receiver(calibrated=calibrated),
                altitude_m=altitude_m,
            )
        except (ValueError, AttributeError) as error:
            notes.skip(path, error)


def _load(path: Path) -> tuple[CeiloRaw, bool, float]:
    with netCDF4.Dataset(path) as file:
        names = set(file.variables)
        if not names & {"beta_raw", "beta_att"}:
            raise InputError(f"{path}: has no beta_raw or beta_att variable, so it isn't {NAME}")
        samples = max(variable.size for variable in file.variables.values())
        if samples > MAX_SAMPLES:
            raise InputError(f"{path}: {samples:,} samples are past the limit of {MAX_SAMPLES:,}")
        is_cl61 = "tilt_angle" in names
        site = "elevation" if is_cl61 else "altitude"
        altitude_m = float(np.nan_to_num(_floats(file[site][:]).flat[0])) if site in names else 0.0
    # The public read_chm15k also screens noise, which drops negative samples and fails on one profile.
    return (cl61 if is_cl61 else chm15k)._read_file(path), is_cl61, altitude_m


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
