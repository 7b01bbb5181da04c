"""Telling an elevation scan from an azimuth scan, and gathering its beams."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from beamsight.errors import InputError
from beamsight.retrieval.preprocess.averaging import average
from beamsight.retrieval.preprocess.raw import RawProfile

MAX_SCAN_PROFILES = 2000
"""A scan is held in memory. This is five turns in steps of a degree."""
SAME_POINTING_DEG = 0.5
SAME_PLANE_DEG = 5.0
OVERHEAD_DEG = 85.0
"""From here up, the azimuth hardly moves the beam."""


def gather(profiles: Iterable[RawProfile]) -> list[RawProfile]:
    scan = list(islice(profiles, MAX_SCAN_PROFILES + 1))
    if len(scan) > MAX_SCAN_PROFILES:
        raise InputError(f"a scan may have up to {MAX_SCAN_PROFILES:,} profiles; give fewer files at a time")
    if len({round(raw.wavelength_nm) for raw in scan}) > 1:
        raise InputError("a scan needs one wavelength, but these profiles have several")
    return scan


def is_elevation_scan(scan: Sequence[RawProfile]) -> bool:
    """Whether the elevation moves. Otherwise the azimuth must."""
    if np.ptp([raw.elevation_deg for raw in scan]) > SAME_POINTING_DEG:
        return True
    azimuths_deg = [raw.azimuth_deg for raw in scan if raw.azimuth_deg is not None]
    if len(azimuths_deg) == len(scan) and np.ptp(azimuths_deg) > SAME_POINTING_DEG:
        return False
    raise InputError(
        "a scan needs several elevations or azimuths, but every profile points the same way "
        f"(elevation {scan[0].elevation_deg:g}); give --elevation-deg with one angle for each file, "
        "or use `beamsight invert`"
    )


def beams_in_plane(scan: Sequence[RawProfile]) -> list[RawProfile]:
    """One mean profile for each elevation. Beams on the opposite azimuth count on past the zenith."""
    slant = [
        raw for raw in scan if raw.azimuth_deg is not None and abs(raw.elevation_deg - 90) > 90 - OVERHEAD_DEG
    ]
    plane_deg = slant[0].azimuth_deg if slant else None
    beams: dict[float, list[RawProfile]] = {}
    for raw in scan:
        turn_deg = 0.0
        if plane_deg is not None and raw.azimuth_deg is not None:
            turn_deg = abs((raw.azimuth_deg - plane_deg + 180) % 360 - 180)
        if raw in slant and SAME_PLANE_DEG < turn_deg < 180 - SAME_PLANE_DEG:
            raise InputError(
                f"both elevation and azimuth change (azimuths {plane_deg:g}° and {raw.azimuth_deg:g}°); "
                "give one elevation scan or one azimuth scan at a time"
            )
        elevation_deg = (
            180 - raw.elevation_deg if turn_deg > 90 and raw.elevation_deg >= 0 else raw.elevation_deg
        )
        beam = replace(raw, elevation_deg=elevation_deg, azimuth_deg=plane_deg)
        beams.setdefault(round(elevation_deg, 1), []).append(beam)
    return [average(beams[elevation_deg]) for elevation_deg in sorted(beams)]
