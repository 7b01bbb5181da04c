"""What a technician wants to know first, read from the data folder."""

import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.health import Health, HealthWarning
from beamsight.measurement import Measurement, format_time
from beamsight_edge.archive.lock import has_storage_fault, is_running
from beamsight_edge.archive.reading import newest_record
from beamsight_edge.archive.retention import disk_space


@dataclass(frozen=True)
class BoxStatus:
    running: bool
    age_s: float | None = None
    """Of the newest stored measurement."""
    measurement: Measurement | None = None
    health: Health | None = None
    storage_fault: bool = False
    """Whether writing fails now, so that the newest stored measurement may not be the newest made."""


def read_status(data_dir: Path, now: datetime) -> BoxStatus:
    running = is_running(data_dir)
    failing = has_storage_fault(data_dir) if running else data_dir.is_dir() and _is_full(data_dir)
    try:
        record = newest_record(data_dir)
    except BeamsightError:
        if not failing:
            raise
        record = None  # Even to read, SQLite may need room.
    if record is None:
        return BoxStatus(running, storage_fault=failing)
    age_s, health = round((now - record.measurement.time).total_seconds(), 1), record.health
    if health and failing:  # The rows that carry this warning are the ones that can't be stored.
        warnings = tuple(dict.fromkeys((*health.warnings, str(HealthWarning.STORAGE_FAULT))))
        health = health.model_copy(update={"warnings": warnings})
    return BoxStatus(running, age_s, record.measurement, health, failing)


def _is_full(data_dir: Path) -> bool:
    space = disk_space(data_dir)
    return space.free_bytes == 0 < space.total_bytes and os.access(data_dir, os.W_OK)


def describe(status: BoxStatus) -> str:
    lines = {"Service": "running" if status.running else "NOT running", "Newest": "no measurement yet"}
    if status.storage_fault:
        lines |= {
            "Newest": "none that can be read",
            "Card": f"{HealthWarning.STORAGE_FAULT}: it is full or failing. Free space, or replace it",
        }
    if found := status.measurement:
        when = f"{format_time(found.time)}, {_ago(status.age_s or 0)}"
        lines |= {
            "Newest": f"number {found.sequence} of {found.unit}, {when}",
            "MOR": _mor(found),
            "Status": " ".join((found.status, *(f"[{flag}]" for flag in found.flags))),
        }
    if health := status.health:
        lines |= {
            "Alarm": f"level {health.alarm_level}" if health.alarm_level else "none",
            "Warnings": " ".join(health.warnings) or "none",
            "Camera": _figures(
                (health.frame_rate_hz, "{:.1f} frames/s"),
                (health.dropped_frames, "{} dropped"),
                (health.exposure_ms, "{:g} ms"),
                (health.gain_db, "{:g} dB"),
                (health.camera_temperature_c, "{:.0f} °C"),
            ),
            "Computer": _figures(
                (health.processor_temperature_c, "{:.0f} °C"),
                (health.disk_free_mb, "{:,.0f} MB free on the card"),
                (health.memory_mb, "{:.0f} MB in memory"),
            ),
            "Window": _figures((health.relative_sensitivity, "{:.0%} of its first days' signal"))
            or "no trend yet",
            **{name.replace("_", " ").capitalize(): str(value) for name, value in health.readings.items()},
        }
    width = max(map(len, lines)) + 2
    return "\n".join(f"{name + ':':{width}}{text}" for name, text in lines.items())


def _mor(found: Measurement) -> str:
    if found.mor_m is None:
        return f"below {found.mor_upper_bound_m:,.0f} m" if found.mor_upper_bound_m else "no value"
    return _figures((found.mor_m, "{:,.0f} m"), (found.mor_10min_m, "{:,.0f} m over ten minutes"))


def _figures(*figures: tuple[float | None, str]) -> str:
    return ", ".join(pattern.format(value) for value, pattern in figures if value is not None)


def _ago(age_s: float) -> str:
    if age_s < -1:
        return "in the future: check the clock"
    for length_s, name in ((86_400, "days"), (3600, "hours"), (60, "minutes")):
        if age_s >= 2 * length_s:
            return f"{age_s / length_s:.0f} {name} ago"
    return f"{max(age_s, 0):.0f} s ago"
