"""netCDF files of the Lufft CHM15k, through ceilopyter, and of the Vaisala CL61."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import netCDF4
import numpy as np
from ceilopyter.instruments import chm15k

from beamsight.arrays import Floats, floats
from beamsight.errors import InputError
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars.ceilometer import Record, ceilometer_profiles, receiver
from beamsight_host.lidars.netcdf_block import Block
from beamsight_host.lidars.source import Notes, Selection

CHM15K_NM, CL61_NM = 1064.0, 910.55
_VERSION_NAMES = ("software_version", "firmware_version")


def profiles(block: Block, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    return ceilometer_profiles(_records(block, selection, notes), block.path, notes)


def _records(block: Block, selection: Selection, notes: Notes) -> Iterator[Record]:
    is_cl61 = "tilt_angle" in block or "p_pol" in block
    range_m, rows = _cl61_signal(block) if is_cl61 else _chm15k_signal(block)
    tilt_name, instrument = "tilt_angle" if is_cl61 else "zenith", receiver(calibrated=is_cl61)
    tilts_deg = block.each(tilt_name)
    if np.isnan(tilts_deg).any() and selection.elevation_deg is None:
        notes.notice(
            f"{block.path}: gives no {tilt_name}, so the beam is taken as vertical; "
            "--elevation-deg says otherwise"
        )
    altitudes_m = np.nan_to_num(block.each("elevation" if is_cl61 else "altitude"))
    wavelength_nm = CL61_NM if is_cl61 else CHM15K_NM
    for time, row, tilt_deg, altitude_m in zip(
        _times(block), rows, np.nan_to_num(tilts_deg).tolist(), altitudes_m.tolist(), strict=True
    ):
        if time is None:
            notes.skip(block.path, "a profile has no time")
        else:
            yield Record(time, range_m, row, wavelength_nm, tilt_deg, instrument, altitude_m)


def _cl61_signal(block: Block) -> tuple[Floats, Floats]:
    return floats(block["range"]) * block.metres_per_unit("range", "m"), floats(block["beta_att"])


def _chm15k_signal(block: Block) -> tuple[Floats, Floats]:
    metres = block.metres_per_unit("range", "m")
    if "beta" in block:
        # The Met Office's files: ranges are the gates' centres, and only `beta` is corrected for range.
        return floats(block["range"]) * metres, floats(block["beta"])
    # These know every firmware's scaling. The public reader would also drop negative samples.
    file = cast(netCDF4.Dataset, _AsFile(block))
    range_m = chm15k._get_range(file) * metres
    return floats(range_m), floats(chm15k._get_beta(file, range_m))


class _AsFile:
    """A block as the whole file that ceilopyter expects."""

    def __init__(self, block: Block) -> None:
        self._block, self.variables = block, block.file.variables
        self.netcdf_mode = 2 if "beta_raw" in block else 1

    def __getitem__(self, name: str) -> Any:
        return np.atleast_1d(self._block[name])

    @property
    def software_version(self) -> np.integer[Any] | str:
        """An integer in the oldest files. Later it lists the system's, the FPGA's and the firmware's."""
        path, file = self._block.path, self._block.file
        name = next((name for name in _VERSION_NAMES if name in file.ncattrs()), None)
        if name is None:
            raise InputError(
                f"{path}: has no attribute {' or '.join(_VERSION_NAMES)} to say what beta_raw is"
            )
        version = file.getncattr(name)
        if isinstance(version, np.integer) or len(str(version).split()) > 2:
            return cast("np.integer[Any] | str", version)
        if firmware := re.search(r"(?<![\d.])[01]\.\d+$", str(version).strip()):
            return f"- - {float(firmware[0]):.3f}"
        raise InputError(f"{path}: expected a {name} such as '17.05.1 2.13 1.040', got {str(version)[:40]!r}")


def _times(block: Block) -> Iterator[datetime | None]:
    stamps, units = block["time"], block.units("time")
    origin, later = cast(
        list[datetime],
        netCDF4.num2date([0, 1], units, only_use_cftime_datetimes=False, only_use_python_datetimes=True),
    )
    unit_s, start = (later - origin).total_seconds(), datetime.combine(origin.date(), origin.time(), UTC)
    # Decimal hours or days hold a whole second only nearly.
    digits = 6 if unit_s <= 1 else 0 if stamps.dtype == np.float32 else 3
    for stamp in floats(stamps).tolist():
        # Zero is a gap where it is the start of an epoch, and midnight where it is the start of the day.
        if stamp > 0 or (stamp == 0 and start.year > 2001):
            try:
                yield start + timedelta(seconds=round(stamp * unit_s, digits))
            except OverflowError:
                yield None
        else:
            yield None
