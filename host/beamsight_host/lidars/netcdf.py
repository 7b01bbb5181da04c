"""netCDF files, whose variables tell which instrument wrote them."""

from collections.abc import Iterator
from pathlib import Path

import netCDF4

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars import ceilometer_netcdf, minimpl_netcdf
from beamsight_host.lidars.netcdf_block import Block
from beamsight_host.lidars.source import Notes, Selection

NAME = "CHM15k, CL61 or MiniMPL netCDF"
LIMIT_BYTES = 2000 * MEGABYTE
_READER_BY_SIGNAL = {
    "beta_raw": ceilometer_netcdf.profiles,
    "beta_att": ceilometer_netcdf.profiles,
    "copol_raw": minimpl_netcdf.profiles,
    "channel_2": minimpl_netcdf.converted_profiles,
}
_DAMAGE = (OSError, RuntimeError, LookupError, AttributeError, ValueError, TypeError, OverflowError)


def recognises(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    try:
        with netCDF4.Dataset(path) as file:
            signal = next((name for name in _READER_BY_SIGNAL if name in file.variables), None)
            if signal is None:
                raise InputError(
                    f"{path}: has no beta_raw, beta_att or copol_raw variable, so it isn't {NAME}"
                )
            for block in Block.all_of(path, file, signal):
                yield from _READER_BY_SIGNAL[signal](block, selection, notes)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a readable {NAME} file ({error})") from error
