"""One row of the archive, and its stored form: JSON with a checksum.

SQLite has no checksums of its own, and a worn card can change a digit without breaking the database.
"""

import zlib
from dataclasses import dataclass

from pydantic import TypeAdapter, ValidationError

from beamsight.formats.compact_profile import CompactProfile
from beamsight.health import Health
from beamsight.measurement import Measurement


@dataclass(frozen=True)
class Record:
    measurement: Measurement
    profile: CompactProfile | None = None
    health: Health | None = None
    run: str | None = None
    """Set by the archive. With the sequence number, it is the row's identity."""


_AS_JSON = TypeAdapter(Record)


def encode(record: Record) -> bytes:
    return _AS_JSON.dump_json(record, exclude_none=True)


def checksum_of(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)


def decode(text: object, checksum: object) -> Record | None:
    """The record in a row, or None for a damaged row, whose columns may hold anything."""
    if not isinstance(text, bytes) or checksum != checksum_of(text):
        return None
    try:
        return _AS_JSON.validate_json(text)
    except ValidationError:
        return None
