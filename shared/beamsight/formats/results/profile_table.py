"""Extinction profiles as CSV, one row for each time and range."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.writer import RESULTS_FORMAT_VERSION
from beamsight.measurement import format_time
from beamsight.profiles import ExtinctionProfile

COLUMNS = ("time", "range_m", "extinction_per_km", "aerosol_extinction_per_km", "format_version")


class ProfileWriter:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(",".join(COLUMNS) + "\r\n")

    def write(self, time: datetime, profile: ExtinctionProfile | None) -> None:
        if profile is None:
            return
        stamp, aerosol = format_time(time), profile.aerosol_extinction_per_km
        rows = zip(
            profile.range_m.tolist(),
            profile.extinction_per_km.tolist(),
            [math.nan] * len(profile.range_m) if aerosol is None else aerosol.tolist(),
            strict=True,
        )
        self._file.writelines(
            f"{stamp},{range_m:.8g},{_cell(total)},{_cell(part)},{RESULTS_FORMAT_VERSION}\r\n"
            for range_m, total, part in rows
        )


def _cell(value: float) -> str:
    return f"{value:.6g}" if math.isfinite(value) else ""


@contextmanager
def open_profiles(path: Path | str) -> Iterator[ProfileWriter]:
    path = Path(path)
    if path.suffix.lower() != ".csv":
        raise InputError(
            f"{path}: expected a name ending in .csv; a .nc results file holds the profiles itself"
        )
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        yield ProfileWriter(file)
