"""What passes between the service and its relay driver. It loads no library, to keep the driver small."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

HEARTBEAT_S = 0.5
# Twenty heartbeats: a busy board misses a few, and its health contact shouldn't chatter.
SILENCE_S = 10.0
DONE = b"done\n"


@dataclass(frozen=True)
class Wiring:
    chip: str
    alarm_lines: Sequence[int | str]
    health_line: int | str | None
    pulse_line: int | str | None
    active_low: bool
    format_version: int = 1

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Wiring":
        """The factory's release reads what a later one wrote, so unknown keys are passed over."""
        return cls(**{key: value for key, value in json.loads(text).items() if key in cls.__annotations__})


def order(alarm_level: int, healthy: bool) -> bytes:
    return bytes((alarm_level, healthy))
