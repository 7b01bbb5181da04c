"""Measurements to and from their rows."""

import struct
from collections.abc import Mapping
from typing import Any

from beamsight.formats.compact_profile import CompactProfile
from beamsight.formats.messages.telemetry import MeasurementMessage
from beamsight.measurement import Measurement

FIELDS = tuple(Measurement.model_fields)


def to_row(message: MeasurementMessage) -> dict[str, Any]:
    row = message.__dict__.copy()
    del row["series"]
    row["status"], row["flags"] = message.status.value, " ".join(message.flags)
    row["profile"] = _pack(message.profile) if message.profile else None
    return row


def to_measurement(row: Mapping[Any, Any]) -> Measurement:
    return Measurement.model_validate({**row, "flags": row["flags"].split()})


def _pack(profile: CompactProfile) -> bytes | None:
    """The ranges, then the extinctions, as little-endian 32-bit floats."""
    values = profile.range_m + profile.extinction_per_km
    try:
        return struct.pack(f"<{len(values)}f", *values)
    except OverflowError:  # An absurd profile must not cost the measurement.
        return None


def unpack_profile(packed: bytes) -> CompactProfile:
    # Six digits always come back from a 32-bit float as they were written.
    values = tuple(float(f"{value:.6g}") for (value,) in struct.iter_unpack("<f", packed))
    return CompactProfile(range_m=values[: len(values) // 2], extinction_per_km=values[len(values) // 2 :])
