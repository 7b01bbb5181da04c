"""Logged data messages of the Vaisala CL31, CL51 and CT25K and the Campbell CS135, through ceilopyter."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from ceilopyter import read_cl_message, read_cs_message, read_ct_message
from ceilopyter.common import InvalidMessageError, Message
from ceilopyter.utils import crc16

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars.ceilometer import Record, ceilometer_profiles, receiver
from beamsight_host.lidars.log_text import checksum_in, holds_messages, messages
from beamsight_host.lidars.log_times import LogClock
from beamsight_host.lidars.source import Notes, Selection

NAME = "CL31, CL51, CT25K or CS135 messages"
LIMIT_BYTES = 1000 * MEGABYTE
FULL_SCALE = 0x7FFFE * 1e-8
"""The largest backscatter that five hexadecimal digits hold at the usual scale."""

# A checksum follows this many lines, by the message's family and number.
_CHECKED_LINES = {b"CL1": 4, b"CL2": 5, b"CS2": 4, b"CS4": 5, b"CS6": 6}
_OPTICAL_ALARMS = re.compile(r"(transmitter|receiver|laser|light_path|coaxial|photo_diode).*(alarm|obscured)")


@dataclass(frozen=True)
class _Family:
    parse: Callable[[bytes], Message]
    wavelength_nm: float
    step: float
    first_gate_m: float = 0.0


_FAMILIES = {
    b"CL": _Family(read_cl_message, 910.0, 1e-8),
    b"CT": _Family(read_ct_message, 905.0, 1e-7),
    # A CS135's own outgoing pulse saturates its first 25 m, and rings until 60 m.
    b"CS": _Family(read_cs_message, 905.0, 1e-8, first_gate_m=60.0),
}


def recognises(head: bytes) -> bool:
    return holds_messages(head)


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    return ceilometer_profiles(_records(path, selection, notes), path, notes)


def _records(path: Path, selection: Selection, notes: Notes) -> Iterator[Record]:
    clock = LogClock(path, lambda: (stamp for stamp, _ in messages(path)), selection.interval_s, notes)
    found = False
    for stamp, lines in messages(path):
        found = True
        try:
            yield _record(clock.time_of(stamp), lines, path, notes)
        except InputError:
            raise
        except (InvalidMessageError, ValueError, OverflowError) as error:
            notes.skip(path, error)
    if not found:
        raise InputError(f"{path}: this ceilometer log holds no data messages")


def _as_sent(lines: list[bytes]) -> bytes:
    """The message as ceilopyter takes it. The checksum still guards every character of data."""
    first = lines[0]
    kind = first[:2] + (first[-1:] if first.startswith(b"CS") else first[-2:-1])
    if len(lines) > (count := _CHECKED_LINES.get(kind, len(lines))):
        lines = [*lines[:count], checksum_in(lines[count])]
        if kind == b"CS6":
            lines = _without_mixing_layer(lines)
    return b"\n".join(lines)


def _without_mixing_layer(lines: list[bytes]) -> list[bytes]:
    """A CS135's message 006 is its 004 and a line of mixing-layer heights. ceilopyter reads only 004."""
    first, status, sky, settings, heights, profile, stated = lines

    def checksum(first: bytes, *others: bytes) -> bytes:
        return b"%04x" % crc16(b"\r\n".join([first + b"\x02", status, sky.rjust(40), *others, b"\x03"]))

    if checksum(first, settings, heights, profile) != stated.lower():
        raise ValueError("Invalid checksum")
    first = first[:-1] + b"4"
    return [first, status, sky, settings, profile, checksum(first, settings, profile)]


def _record(time: datetime, lines: list[bytes], path: Path, notes: Notes) -> Record:
    family = _FAMILIES[lines[0][:2]]
    message = family.parse(_as_sent(lines))
    raised = [name for name, on in vars(getattr(message, "status", message)).items() if on is True]
    if alarms := [name for name in raised if _OPTICAL_ALARMS.match(name)]:
        raise ValueError(f"the instrument reports {', '.join(alarms)}")
    if {"window_contam_warning", "laser_window_warning"} & set(raised):
        notes.notice(f"{path}: the instrument reports a dirty window")
    backscatter = np.asarray(message.beta, dtype=np.float64)
    return Record(
        time,
        (np.arange(backscatter.size) + 0.5) * message.range_resolution,
        backscatter,
        wavelength_nm=family.wavelength_nm,
        tilt_deg=message.tilt_angle,
        instrument=receiver(calibrated=True, first_gate_m=family.first_gate_m),
        step=family.step,
        saturated=backscatter >= FULL_SCALE * (1 - 1e-6),
    )
