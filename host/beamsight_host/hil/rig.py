"""What the acceptance tests ask of a rig, emulated or real."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import Protocol, TypeVar

from beamsight.errors import BeamsightError
from beamsight_edge.clock import Clock
from beamsight_host.flashing.boards import Bus
from beamsight_host.hil.box_process import BoxProcess

Found = TypeVar("Found")
_POLL_S = 0.005


class Need(StrEnum):
    """What a test needs of a rig.

    Each is a pytest marker. A test is skipped, with the reason, on a rig that lacks what it needs.
    """

    EMISSION = "emission"
    HANDS = "hands"
    PROBE = "probe"
    FAULTS = "faults"
    CAMERA = "camera"
    FLASHING = "flashing"


class Output(IntEnum):
    """GPIO numbers, stated apart from the firmware's so that a swapped pin fails."""

    LASER = 2
    SHUTTER = 3
    TRIGGER = 4


@dataclass(frozen=True)
class Edge:
    time_s: float
    high: bool


class Hands(Protocol):
    """Works the key, the interlock, the button and the cable.

    A time that is returned is on the rig's clock.
    """

    def turn_key(self, on: bool) -> float: ...

    def set_interlock(self, closed: bool) -> float: ...

    def press_reset(self) -> None: ...

    def replug(self) -> None:
        """Cuts the controller's power too."""

    def block_beam(self, range_m: float | None) -> float: ...


class Probe(Protocol):
    def edges(self, output: Output) -> list[Edge]:
        """A pin's transitions so far, beginning with its first level."""


class Faults(Protocol):
    def raise_exception(self) -> float: ...

    def hang(self) -> float: ...

    def flick_interlock(self, open_s: float) -> float: ...

    def set_temperature(self, celsius: float) -> float: ...

    def flip_flash_bit(self, address: int) -> None: ...


class Rig(Protocol):
    description: str
    lacks: Mapping[Need, str]
    bus: Bus
    port: str
    hands: Hands
    probe: Probe | None
    faults: Faults | None

    def start_box(self, folder: Path, frame_rate_hz: float) -> BoxProcess:
        """The edge service. A real camera keeps the rate of its unit file."""

    def close(self) -> None: ...


def wait_for(clock: Clock, find: Callable[[], Found | None], what: str, within_s: float = 5.0) -> Found:
    deadline_s = clock.monotonic() + within_s
    while not (found := find()):
        if clock.monotonic() > deadline_s:
            raise BeamsightError(f"waited {within_s:g} s in vain for {what}")
        clock.sleep(_POLL_S)
    return found
