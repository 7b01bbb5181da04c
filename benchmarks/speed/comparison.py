"""`beamsight compare` on a year of minutes on each side."""

import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from beamsight.formats.results.csv_file import csv_lines
from beamsight.measurement import RESULT_FIELDS, Measurement
from benchmarks.speed.command import seconds_and_megabytes
from benchmarks.speed.rows import Row

MINUTES = 525_600
BUDGET_S, BUDGET_MB = 10, 400


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        files, before_s = write_year(Path(scratch)), _children_s()
        _, peak_mb = seconds_and_megabytes("compare", *files, "--json")
        seconds = _children_s() - before_s
    work = "`compare`, a year of minutes on each side"
    return [
        Row(f"{work}: processor time", "The budget", seconds, BUDGET_S, 1),
        Row(f"{work}: peak memory", "The budget", peak_mb, BUDGET_MB, 1, "MB"),
    ]


def _children_s() -> float:
    """The command has one thread, so this is its time on an idle machine, however busy this one is."""
    used = os.times()
    return used.children_user + used.children_system


def write_year(folder: Path) -> tuple[Path, Path]:
    """Our results with every field filled, and a meter's. MOR spans 100 m to 30 km."""
    random, minutes = np.random.default_rng(0), np.arange(MINUTES)
    times = np.datetime_as_string(np.datetime64("2025-01-01T00:00:00") + 60 * minutes, timezone="UTC")
    air_m = np.exp(7.5 + 2 * np.sin(minutes / 300) + 0.8 * np.sin(minutes / 7000))
    lidar_m, meter_m = air_m * random.lognormal(0, 0.05, (2, MINUTES))
    filled = {name: 1234.56 for name, field in RESULT_FIELDS.items() if field.kind is float}
    filled |= {"time": datetime.now(UTC), "unit": "a7", "status": "ok", "wavelength_nm": 532}
    header, line = csv_lines([Measurement(**filled, method="klett-genetic", calibration_id="0123456789ab")])
    cells = dict(zip(RESULT_FIELDS, line.rstrip().split(","), strict=True))
    cells |= {"time": "{0}", "sequence": "{1}", "mor_m": "{2:.6g}", "extinction_per_km": "{3:.6g}"}
    row = ",".join(cells.values()) + "\n"
    with (ours := folder / "results.csv").open("w") as file:
        file.write(header)
        file.writelines(map(row.format, times, minutes, lidar_m, 3000 / lidar_m))
    with (theirs := folder / "meter.csv").open("w") as file:
        file.write("time,mor_m\n")
        file.writelines(map("{},{:.1f}\n".format, times, meter_m))
    return ours, theirs
