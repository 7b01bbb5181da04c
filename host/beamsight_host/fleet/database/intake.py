"""Checking what arrives from the broker."""

from dataclasses import dataclass
from enum import StrEnum

from beamsight.formats.messages.base import MESSAGE_LIMIT_BYTES, Message
from beamsight.formats.messages.telemetry import (
    HealthMessage,
    Inventory,
    Kind,
    MeasurementMessage,
    StatusMessage,
)
from beamsight.formats.messages.topics import parse_topic

MODELS: dict[str, type[Message]] = {
    Kind.MEASUREMENT: MeasurementMessage,
    Kind.BACKLOG: MeasurementMessage,
    Kind.HEALTH: HealthMessage,
    Kind.INVENTORY: Inventory,
    Kind.STATUS: StatusMessage,
}


class DropReason(StrEnum):
    MALFORMED = "malformed"
    OVERSIZED = "oversized"
    WRONG_UNIT = "wrong_unit"
    UNSTORABLE = "unstorable"


@dataclass(frozen=True)
class Accepted:
    kind: str
    message: Message
    received_unix_s: float


@dataclass(frozen=True)
class Dropped:
    reason: DropReason
    detail: str


def check(topic: str, payload: bytes, received_unix_s: float) -> Accepted | Dropped:
    """Decode and check a message.

    The topic says who is speaking, because that is what the broker's ACL vouches for.
    """
    if len(payload) > MESSAGE_LIMIT_BYTES:
        return Dropped(DropReason.OVERSIZED, f"{topic[:200]!r}: {len(payload):,} bytes")
    try:
        unit, _, kind = parse_topic(topic)
        message = MODELS[kind].decode(payload)
    except (ValueError, KeyError) as error:
        return Dropped(DropReason.MALFORMED, f"{topic[:200]!r}: {error}")
    if message.unit != unit:
        return Dropped(DropReason.WRONG_UNIT, f"{topic[:200]!r} claims to be {message.unit!r}")
    return Accepted(kind, message, received_unix_s)
