"""Every health record that boxes send: one each five minutes or so, and one for each change of warnings."""

import json
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

from sqlalchemy import Column, Connection, Double, Table, Text, select

from beamsight.formats.messages.telemetry import HealthMessage
from beamsight.measurement import format_time
from beamsight_host.fleet.database.bulk import insert_new
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.schema import metadata

# A panel is half as wide as the plot above it, or less.
SLOTS = 240
_NUMBERS = (
    *("relative_sensitivity", "camera_temperature_c", "processor_temperature_c", "frame_rate_hz"),
    *("exposure_ms", "disk_free_mb", "memory_mb", "uptime_s"),
)

health = Table(
    "health",
    metadata,
    Column("unit", Text, primary_key=True),
    Column("time_unix_s", Double, primary_key=True),
    Column("warnings", Text),  # A JSON list.
    *(Column(name, Double) for name in _NUMBERS),
)


def add_health_table(connection: Connection) -> None:
    connection.exec_driver_sql(
        "CREATE TABLE health (unit TEXT NOT NULL, time_unix_s FLOAT8 NOT NULL, warnings TEXT NOT NULL, "
        "relative_sensitivity FLOAT8, camera_temperature_c FLOAT8, processor_temperature_c FLOAT8, "
        "frame_rate_hz FLOAT8, exposure_ms FLOAT8, disk_free_mb FLOAT8, memory_mb FLOAT8, uptime_s FLOAT8, "
        "PRIMARY KEY (unit, time_unix_s))"
    )


def store_health(connection: Connection, batch: Sequence[Accepted]) -> None:
    rows = [
        {"unit": record.unit, "time_unix_s": record.time.timestamp(), "warnings": json.dumps(record.warnings)}
        | {name: getattr(record, name) for name in _NUMBERS}
        for record in (accepted.message for accepted in batch)
        if isinstance(record, HealthMessage)
    ]
    insert_new(connection, health, rows)


def health_series(connection: Connection, unit_id: str, start: datetime, end: datetime) -> dict[str, Any]:
    """For each slot of time, each number's lowest and highest, and every warning: thinning hides no peak."""
    slot_s, time = (end - start).total_seconds() / SLOTS, health.c.time_unix_s
    query = select(health).where(health.c.unit == unit_id, time > start.timestamp(), time <= end.timestamp())
    slots = groupby(connection.execute(query.order_by(time)), lambda row: row.time_unix_s // slot_s)
    points = [_point(list(rows), start) for _, rows in slots]
    period = {"start": format_time(start), "end": format_time(end), "slot_s": slot_s}
    return {"format_version": 1, "unit": unit_id, **period, "points": points}


def _point(rows: Sequence[Any], start: datetime) -> dict[str, Any]:
    point: dict[str, Any] = {
        "time": format_time(datetime.fromtimestamp(rows[-1].time_unix_s, start.tzinfo)),
        "warnings": sorted({name for text in {row.warnings for row in rows} for name in json.loads(text)}),
    }
    for name in _NUMBERS:
        values = [value for row in rows if (value := getattr(row, name)) is not None]
        point[name] = [min(values), max(values)] if values else None
    return point
