"""A MiniMPL's profiles in netCDF: as its own software writes them, and as mpl2nc converts them."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from beamsight.arrays import Floats, floats
from beamsight.retrieval.preprocess.noise import scatter, tail
from beamsight.retrieval.preprocess.raw import RawProfile, gate_us
from beamsight.statistics import mean
from beamsight_host.lidars import minimpl
from beamsight_host.lidars.netcdf_block import Block
from beamsight_host.lidars.source import Notes, Selection

MAX_SHOTS = 10**9
"""Days of pulses: what a profile without noise is given."""
_SIGNALS = {"2": "copol_raw", "1": "crosspol_raw"}
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
_RECORD_FIELDS = (
    "time",
    "shots_sum",
    "number_channels",
    "bin_time",
    "first_data_bin",
    "scan_scenario_flags",
    "elevation_angle",
    "azimuth_angle",
    "gps_altitude",
)


def profiles(block: Block, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    rows = floats(block[_SIGNALS[minimpl.chosen_channel(block.path, selection, notes)]])
    range_m = floats(block["range_raw"]) * block.metres_per_unit("range_raw", "km")
    # The instrument gives each bin's far edge, where its binary file is read at the centre.
    if abs(2 * range_m[0] - range_m[1]) < 0.01 * range_m[0]:
        range_m = range_m - range_m[0] / 2
    times = np.column_stack([floats(block[name]) for name in _TIME_PARTS]).tolist()
    angles = np.nan_to_num([block.each("elevation_angle"), block.each("azimuth_angle")]).T.tolist()
    for rate_mhz, parts, (elevation_deg, azimuth_deg), altitude_m in zip(
        rows, times, angles, block.each("altitude").tolist(), strict=True
    ):
        pointing = (elevation_deg, azimuth_deg) if elevation_deg or azimuth_deg else None
        if pointing is None and selection.elevation_deg is None:
            notes.notice("a MiniMPL with no angles is taken as vertical; --elevation-deg says otherwise")
        try:
            if not np.isfinite(rate_mhz).all():
                raise ValueError("a profile has gaps")
            year, month, day, hour, minute, second = map(int, parts)
            time = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            yield minimpl.counted_profile(
                time, range_m, rate_mhz, _shots(range_m, rate_mhz), pointing, altitude_m
            )
        except (ValueError, OverflowError) as error:
            notes.skip(block.path, error)


def _shots(range_m: Floats, rate_mhz: Floats) -> int:
    """These files don't say, but a count's variance is the count."""
    far = tail(range_m.size)
    sigma, open_us = scatter(range_m[far], rate_mhz[far]), float(gate_us(range_m[-1] - range_m[-2]))
    if not sigma**2 * open_us > 0:
        return MAX_SHOTS
    return max(round(min(max(mean(rate_mhz[far]), sigma) / (sigma**2 * open_us), MAX_SHOTS)), 1)


def converted_profiles(block: Block, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    """mpl2nc keeps the binary file's fields under their own names."""
    channel = minimpl.chosen_channel(block.path, selection, notes)
    if "ol_overlap" in block:
        notes.notice(f"{block.path}: its ol_overlap is not applied; save it as a table for --overlap")
    fields = {name: floats(block[name]) for name in (*_RECORD_FIELDS, f"channel_{channel}")}
    bins = fields[f"channel_{channel}"].shape[1]
    for row in range(len(block.rows)):
        record = {name: values[row] for name, values in fields.items()} | {"number_bins": bins}
        try:
            yield minimpl.record_profile(datetime.fromtimestamp(record["time"], UTC), record, channel, bins)
        except (ValueError, OverflowError, OSError) as error:
            notes.skip(block.path, error)
