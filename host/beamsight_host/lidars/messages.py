"""Logged data messages of the Vaisala CL31, CL51 and CT25K and the Campbell CS135, through ceilopyter."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from ceilopyter import read_cl_message, read_cs_message, read_ct_message
from ceilopyter.common import InvalidMessageError, Message

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight_host.lidars.ceilometer import ceilometer_profile, receiver
from beamsight_host.lidars.source import Notes, Selection

NAME = "CL31, CL51, CT25K or CS135 messages"
LIMIT_BYTES = 1000 * MEGABYTE
MAX_MESSAGE_BYTES = 20_000
STAMP_BYTES = 50
CHUNK_BYTES = 250_000
FULL_SCALE = 0x7FFFE * 1e-8
"""The largest backscatter that five hexadecimal digits hold at the usual scale."""

# Messages are found by their own first line, so that one with a damaged time is counted, not lost.
_FIRST_LINE = re.compile(rb"\x01?(C[LST])[0-9A-Za-z]\d{4,6}\x02?\r?\n")
_TIME = re.compile(rb"(\d{4})[-/](\d\d)[-/](\d\d)[ T](\d\d):(\d\d):(\d\d)(?:\.(\d{1,6}))?[Z %,\r\n]*$")
_CHECKSUM_END = re.compile(rb"\x03[0-9a-fA-F]{4}")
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
    return bool(_FIRST_LINE.search(head)) or b"-Ceilometer Logfile" in head[:100]


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    found = False
    for before, text in _messages(path):
        found = True
        try:
            yield _profile(_time_before(before), text, path, notes)
        except (InvalidMessageError, ValueError) as error:
            notes.skip(path, error)
    if not found:
        raise InputError(f"{path}: this ceilometer log holds no data messages")


def _messages(path: Path) -> Iterator[tuple[bytes, bytes]]:
    """Each message and the text just before it, from a buffer that doesn't grow with the file."""
    with path.open("rb") as file:
        log, searched = b"", 0
        while True:
            more = file.read(CHUNK_BYTES)
            log += more
            # A message that starts later than this may not be whole yet.
            settled = max(len(log) - MAX_MESSAGE_BYTES, searched) if more else len(log)
            starts = [found.start() for found in _FIRST_LINE.finditer(log, searched)]
            for start, end in pairwise([*starts, len(log)]):
                if start >= settled:
                    break
                yield (
                    log[max(start - STAMP_BYTES, 0) : start],
                    log[start : min(end, start + MAX_MESSAGE_BYTES)],
                )
                searched = start + 2
            if not more:
                return
            dropped = max(settled - STAMP_BYTES, 0)
            log, searched = log[dropped:], max(settled, searched) - dropped


def _time_before(text: bytes) -> datetime:
    found = _TIME.search(text)
    if not found:
        raise ValueError("a message has no time before it")
    *whole, fraction = found.groups(b"")
    year, month, day, hour, minute, second = map(int, whole)
    return datetime(year, month, day, hour, minute, second, int(fraction.ljust(6, b"0")), UTC)


def _profile(time: datetime, text: bytes, path: Path, notes: Notes) -> RawProfile:
    family = _FAMILIES[text.lstrip(b"\x01")[:2]]
    # Some loggers run the next time stamp on after the checksum.
    checksum = _CHECKSUM_END.search(text)
    message = family.parse(text[: checksum.end()] if checksum else text)
    raised = [name for name, on in vars(getattr(message, "status", message)).items() if on is True]
    if alarms := [name for name in raised if _OPTICAL_ALARMS.match(name)]:
        raise ValueError(f"the instrument reports {', '.join(alarms)}")
    if {"window_contam_warning", "laser_window_warning"} & set(raised):
        notes.notice(f"{path}: the instrument reports a dirty window")
    backscatter = np.asarray(message.beta, dtype=np.float64)
    return ceilometer_profile(
        time,
        (np.arange(backscatter.size) + 0.5) * message.range_resolution,
        backscatter,
        wavelength_nm=family.wavelength_nm,
        tilt_deg=message.tilt_angle,
        instrument=receiver(calibrated=True, first_gate_m=family.first_gate_m),
        step=family.step,
        saturated=backscatter >= FULL_SCALE * (1 - 1e-6),
    )
