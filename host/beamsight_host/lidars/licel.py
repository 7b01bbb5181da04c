"""One elastic channel of a Licel raw file, in millivolts or megahertz."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.text import MEGABYTE, read_bytes
from beamsight.retrieval.preprocess.raw import RawProfile, Receiver, gate_us
from beamsight_host.lidars.licel_file import SITE_LINE, LicelChannel, LicelFile, parse_licel
from beamsight_host.lidars.source import Notes, Selection

NAME = "Licel"
LIMIT_BYTES = 100 * MEGABYTE
RECEIVER = Receiver(first_gate_m=100.0)
"""The analog chain's delay puts the flash of the outgoing pulse up to ten bins out."""
RAMAN_LINES_NM = {284, 289.5, 295, 353, 354, 375, 386, 387, 407, 408, 529, 530, 531, 580, 607, 608, 660, 661}
"""Nitrogen, oxygen, water and rotational lines of the Nd:YAG harmonics. They obey another equation."""
CLIPPED_FRACTION = 0.98
"""A mean this near full scale has clipped shots in it."""


def recognises(head: bytes) -> bool:
    lines = head[:400].decode("latin-1").split("\n")
    return len(lines) > 2 and bool(SITE_LINE.match(lines[1])) and not SITE_LINE.match(lines[2])


def read(path: Path, selection: Selection, notes: Notes) -> Iterator[RawProfile]:
    content = read_bytes(path, LIMIT_BYTES)
    try:
        file = parse_licel(content)
    except (ValueError, OverflowError) as error:
        notes.skip(path, error)
        return
    channel = _choose(path, file.channels, selection)
    notes.notice(f"Licel channel {_describe(channel)}")
    try:
        yield _profile(file, channel)
    except (ValueError, OverflowError) as error:
        notes.skip(path, error)


def _choose(path: Path, channels: tuple[LicelChannel, ...], selection: Selection) -> LicelChannel:
    name, wavelength_nm = selection.channel, selection.wavelength_nm
    matches = [
        channel
        for channel in channels
        if (name is None or channel.name.casefold() == name.casefold())
        and (wavelength_nm is None or abs(channel.wavelength_nm - wavelength_nm) < 1)
        and channel.wavelength_nm not in RAMAN_LINES_NM
    ]
    if matches and (name or wavelength_nm or len(channels) == 1):
        # Analog stays linear in the near range, where visibility is measured.
        return min(matches, key=lambda c: (not c.analog, "ops".find(c.polarisation) % 4))
    asked = " at ".join(filter(None, [name, f"{wavelength_nm:g} nm" if wavelength_nm else None]))
    problem = f"has no elastic channel {asked}" if asked else "has several channels"
    listing = "".join(f"\n  {_describe(channel)}" for channel in channels)
    raise InputError(f"{path}: {problem}; choose one with --wavelength-nm or --channel:{listing}")


def _describe(channel: LicelChannel) -> str:
    polarisation = {"p": ", parallel", "s": ", perpendicular"}.get(channel.polarisation, "")
    mode = "analog" if channel.analog else "photon counting"
    raman = " (Raman: can't be inverted)" if channel.wavelength_nm in RAMAN_LINES_NM else ""
    return f"{channel.name}: {channel.wavelength_nm:g} nm, {mode}{polarisation}{raman}"


def _profile(file: LicelFile, channel: LicelChannel) -> RawProfile:
    if channel.shots <= 0 or not 0 < channel.bin_width_m < 1e4 or (channel.analog and not channel.adc_bits):
        raise ValueError(f"channel {channel.name} has no shots, bin width or digitiser")
    per_shot = channel.sums / channel.shots
    if channel.analog:
        fraction = per_shot / (2**channel.adc_bits - 1)
        signal, saturated = fraction * channel.input_range_v * 1000, fraction > CLIPPED_FRACTION
    else:
        signal, saturated = per_shot / gate_us(channel.bin_width_m), None
    return RawProfile(
        (np.arange(signal.size) + 0.5) * channel.bin_width_m,
        signal,
        channel.wavelength_nm,
        file.stop,
        file.elevation_deg,
        file.azimuth_deg,
        file.altitude_m,
        shots=channel.shots,
        photon_counting=not channel.analog,
        saturated=saturated,
        receiver=RECEIVER,
    )
