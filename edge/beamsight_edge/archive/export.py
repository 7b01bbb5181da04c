"""Copying the archive out: measurements, and on request their profiles and health."""

import csv
import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.formats.results.csv_file import as_text_cell
from beamsight.formats.results.profile_table import open_profiles
from beamsight.formats.results.writing import check_outputs, open_results
from beamsight.health import Health
from beamsight.measurement import format_time
from beamsight.profiles import ExtinctionProfile
from beamsight_edge.archive.reading import read_records
from beamsight_edge.archive.record import Record


def export_archive(
    data_dir: Path,
    output: Path,
    profiles: Path | None = None,
    health: Path | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
) -> int:
    """Write the records from `since` up to but not including `until`, in order, and count them."""
    if since and until and since >= until:
        raise InputError("--since must be before --until")
    check_outputs([output, profiles, health])
    records, count = read_records(data_dir), 0
    with ExitStack() as files:
        results = files.enter_context(open_results(output))
        profile_table = files.enter_context(open_profiles(profiles)) if profiles else None
        write_health = files.enter_context(_open_health(health)) if health else None
        for record in records:
            time = record.measurement.time
            if (since and time < since) or (until and time >= until):
                continue
            profile = _profile(record)
            results.write(record.measurement, profile)
            if profile_table:
                profile_table.write(time, profile)
            if write_health:
                write_health(record)
            count += 1
    return count


def _profile(record: Record) -> ExtinctionProfile | None:
    stored = record.profile
    return ExtinctionProfile(np.array(stored.range_m), np.array(stored.extinction_per_km)) if stored else None


@contextmanager
def _open_health(path: Path) -> Iterator[Callable[[Record], None]]:
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: expected a name ending in .csv")
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(("sequence", *Health.model_fields))

        def write(record: Record) -> None:
            if health := record.health:
                cells = dict(health) | {
                    "time": format_time(record.measurement.time),
                    "warnings": " ".join(health.warnings),
                    "readings": json.dumps(health.readings, ensure_ascii=False),
                }
                safe = (as_text_cell(cell) if isinstance(cell, str) else cell for cell in cells.values())
                rows.writerow((record.measurement.sequence, *safe))

        yield write
