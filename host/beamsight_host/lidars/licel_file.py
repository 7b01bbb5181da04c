"""The raw data format of Licel transient recorders.

Three text lines (name; site, times and pointing; lasers and the number of channels), a line for each
channel, an empty line, and then each channel's sums as 32-bit little-endian integers followed by CR LF.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

_STAMP = r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d"
# The site's name may hold spaces, so the line is split at its dates.
SITE_LINE = re.compile(rf"(.*?) *({_STAMP}) +({_STAMP})((?: +[-+]?[\d.]+){{4,}})")
_CHANNEL_FIELDS = 16


@dataclass(frozen=True, eq=False)
class LicelChannel:
    name: str
    wavelength_nm: float
    polarisation: str
    analog: bool
    bin_width_m: float
    shots: int
    adc_bits: int
    input_range_v: float
    sums: NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class LicelFile:
    site: str
    start: datetime
    stop: datetime
    altitude_m: float
    elevation_deg: float
    azimuth_deg: float | None
    channels: tuple[LicelChannel, ...]


def parse_licel(content: bytes) -> LicelFile:
    """Raises ValueError, with the cause, if the content is damaged."""
    *lines, rest = content.split(b"\n", 3)
    found = SITE_LINE.match(lines[1].decode("latin-1")) if len(lines) == 3 else None
    lasers = lines[-1].split() if lines else []
    if not found or len(lasers) < 5:
        raise ValueError("its first three lines are not a Licel header")
    *descriptions, data = rest.split(b"\n", int(lasers[4]) + 1)
    if len(descriptions) != int(lasers[4]) + 1 or descriptions[-1].strip():
        raise ValueError(f"its header doesn't describe the {int(lasers[4])} channels that it announces")
    site, start, stop, numbers = found.groups()
    altitude_m, _, _, zenith_deg, *more = map(float, numbers.split())
    return LicelFile(
        site.strip(),
        _time(start),
        _time(stop),
        altitude_m,
        # Stations write straight up as 0 or as −90.
        elevation_deg=-zenith_deg if zenith_deg < 0 else 90 - zenith_deg,
        azimuth_deg=more[0] if more else None,
        channels=_channels(descriptions[:-1], data),
    )


def _time(text: str) -> datetime:
    return datetime.strptime(text, "%d/%m/%Y %H:%M:%S").replace(tzinfo=UTC)


def _channels(descriptions: list[bytes], data: bytes) -> tuple[LicelChannel, ...]:
    channels, offset = [], 0
    for description in descriptions:
        fields = description.decode("latin-1").split()
        if len(fields) < _CHANNEL_FIELDS:
            raise ValueError(f"a channel's line has {len(fields)} fields, expected {_CHANNEL_FIELDS}")
        bins, bits = int(fields[3]), int(fields[12])
        end = offset + 4 * bins
        if bins < 0 or len(data) < end or data[end : end + 2] not in (b"\r\n", b""):
            raise ValueError(f"channel {fields[15]} is cut short or doesn't hold its {bins} bins")
        if not 0 <= bits <= 32:
            raise ValueError(f"channel {fields[15]} has a digitiser of {bits} bits")
        wavelength, _, polarisation = fields[7].partition(".")
        # Kinds 2 and 3 are sums of squares, and later ones power meters: no profiles.
        if fields[0] == "1" and fields[1] in ("0", "1"):
            channels.append(
                LicelChannel(
                    name=fields[15],
                    wavelength_nm=float(wavelength),
                    polarisation=polarisation,
                    analog=fields[1] == "0",
                    bin_width_m=float(fields[6]),
                    shots=int(fields[13]),
                    adc_bits=bits,
                    input_range_v=float(fields[14]),
                    sums=np.frombuffer(data, "<u4", bins, offset),
                )
            )
        offset = end + 2
    return tuple(channels)
