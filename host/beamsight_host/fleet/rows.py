"""Measurements to and from their rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from beamsight.formats.compact_profile import CompactProfile
from beamsight.formats.messages.telemetry import MeasurementMessage
from beamsight.measurement import Measurement

FIELDS = tuple(Measurement.model_fields)


def to_row(message: MeasurementMessage) -> dict[str, Any]:
    values = message.__dict__
    row = {name: values[name] for name in FIELDS}
    row["status"], row["flags"] = message.status.value, " ".join(message.flags)
    row["profile"] = _pack(message.profile) if message.profile else None
    return row


def to_measurement(row: Mapping[Any, Any]) -> Measurement:
    return Measurement.model_validate({**row, "flags": row["flags"].split()})


def _pack(profile: CompactProfile) -> bytes:
    """The ranges, then the extinctions, as little-endian 32-bit floats."""
    largest = float(np.finfo(np.float32).max)
    return (
        np.array(profile.range_m + profile.extinction_per_km).clip(-largest, largest).astype("<f4").tobytes()
    )


def unpack_profile(packed: bytes) -> CompactProfile:
    halves = np.frombuffer(packed, "<f4").reshape(2, -1).tolist()
    # Six digits always come back from a 32-bit float as they were written.
    range_m, extinction_per_km = (tuple(float(f"{value:.6g}") for value in half) for half in halves)
    return CompactProfile(range_m=range_m, extinction_per_km=extinction_per_km)
