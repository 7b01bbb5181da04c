"""Binary files of the Sigma Space MiniMPL, through mpl2nc."""

import signal
import struct
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError, import_extra
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.raw import MAX_GATES, SPEED_OF_LIGHT_M_S, RawProfile, Receiver
from beamsight_host.lidars.source import Notes, Selection

NAME = "MiniMPL"
LIMIT_BYTES = 2000 * MEGABYTE
WAVELENGTH_NM = 532.0
RECEIVER = Receiver(first_gate_m=60.0, full_overlap_m=1000.0, has_floor=True, overlap_shortfall=0.2)
"""The first bins hold the outgoing pulse, and the narrow field of view fills slowly: on a public level
scan, the overlap seems to be 0.82 at 1 km."""
CHANNELS = {"2": "co-polarised", "1": "cross-polarised"}
_START = struct.Struct("<8H")  # unit, version, then the date and time
_MISSING = -999.0


def recognises(head: bytes) -> bool:
    if len(head) < _START.size:
        return False
    _, _, year, month, day, hour, minute, second = map(int, _START.unpack_from(head))
    return 1990 < year < 2200 and 0 < month <= 12 and 0 < day <= 31 and hour < 24 and max(minute, second) < 61


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    mpl2nc = _import_mpl2nc()
    channel = chosen_channel(path, selection, notes)
    with path.open("rb") as file:
        try:
            bins = int(mpl2nc.read_header(file, mpl2nc.HEADER_MPL)["number_bins"])
        except OSError as error:
            raise InputError(f"{path}: is not a whole MiniMPL file ({error})") from error
        if bins > MAX_GATES:
            raise InputError(f"{path}: its header gives {bins:,} bins, past the limit of {MAX_GATES:,}")
        # Records are cut at the first one's size, so that a damaged length costs one record only.
        record_bytes = file.tell() + 2 * 4 * bins
        file.seek(0)
        while record := file.read(record_bytes):
            try:
                fields = mpl2nc.read_mpl_profile(BytesIO(record))
                yield record_profile(_time(fields), fields, channel, bins)
            except (OSError, ValueError) as error:
                notes.skip(path, error)


def chosen_channel(path: Path, selection: Selection, notes: Notes) -> str:
    channel = (selection.channel or "2").casefold().removeprefix("channel_").removesuffix("_raw")
    channel = {"copol": "2", "crosspol": "1"}.get(channel, channel)
    if channel not in CHANNELS:
        listing = "".join(f"\n  {name}: {WAVELENGTH_NM:g} nm, {kind}" for name, kind in CHANNELS.items())
        raise InputError(f"{path}: has no channel {selection.channel}; choose one with --channel:{listing}")
    notes.notice(f"MiniMPL channel {channel}: {WAVELENGTH_NM:g} nm, {CHANNELS[channel]}")
    notes.notice("a MiniMPL's overlap fills slowly; without --overlap, clear air's extinction may read low")
    return channel


def _import_mpl2nc() -> ModuleType:
    """Importing it takes over Ctrl-C, which would leave half-written files behind."""
    handler = signal.getsignal(signal.SIGINT)
    module = import_extra("mpl2nc", "minimpl", "Reading a MiniMPL file")
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, handler)
    return module


def _time(record: dict[str, Any]) -> datetime:
    year, month, day, hour, minute, second = (
        int(record[name]) for name in ("year", "month", "day", "hours", "minutes", "seconds")
    )
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC)


def record_profile(time: datetime, record: dict[str, Any], channel: str, bins: int) -> RawProfile:
    if record["number_bins"] != bins or record["number_channels"] != 2 or not record["shots_sum"]:
        raise ValueError(f"expected {bins} bins in two channels, and some shots")
    rate_mhz = record[f"channel_{channel}"][int(record["first_data_bin"]) :]
    if not np.isfinite(rate_mhz).all() or not 1e-9 < record["bin_time"] < 1e-5:
        raise ValueError("the counts or the bin width are damaged")
    # Without a scanner the angles are left at zero, and the instrument looks straight up.
    scanning = bool(record["scan_scenario_flags"] or record["elevation_angle"] or record["azimuth_angle"])
    return counted_profile(
        time,
        (np.arange(rate_mhz.size) + 0.5) * float(record["bin_time"]) * SPEED_OF_LIGHT_M_S / 2,
        rate_mhz,
        int(record["shots_sum"]),
        (float(record["elevation_angle"]), float(record["azimuth_angle"])) if scanning else None,
        float(record["gps_altitude"]),
    )


def counted_profile(
    time: datetime,
    range_m: Floats,
    rate_mhz: Floats,
    shots: int,
    pointing: tuple[float, float] | None,
    altitude_m: float,
) -> RawProfile:
    """`pointing` is the scanner's elevation and azimuth."""
    elevation_deg, azimuth_deg = pointing or (90.0, None)
    return RawProfile(
        range_m,
        rate_mhz,
        WAVELENGTH_NM,
        time,
        elevation_deg,
        azimuth_deg,
        altitude_m=altitude_m if _MISSING < altitude_m < 9000 else 0.0,
        shots=shots,
        photon_counting=True,
        receiver=RECEIVER,
    )
