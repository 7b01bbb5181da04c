"""A real controller on this computer's USB, with a person for hands. It has no probe and no faults."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight_host.flashing.boards import Bus
from beamsight_host.hil.box_process import BoxProcess
from beamsight_host.hil.rig import Faults, Hands, Need, Probe


def ask_at_terminal(request: str) -> None:
    print(f"\n>>> {request}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise BeamsightError("nobody answered: --attended needs a terminal")


class Person:
    """Works the switches when asked, and is asked only for what isn't so already."""

    def __init__(self, ask: Callable[[str], None], now: Callable[[], float]) -> None:
        self._ask, self._now = ask, now
        self._done: dict[str, str] = {}

    def turn_key(self, on: bool) -> float:
        return self._bring_about("key", "Turn the key on" if on else "Turn the key off")

    def set_interlock(self, closed: bool) -> float:
        return self._bring_about("interlock", "Close the interlock" if closed else "Open the interlock")

    def press_reset(self) -> None:
        self._ask("Press the reset button and let it go")

    def replug(self) -> None:
        self._ask("Pull the controller's USB cable and plug it in again")

    def block_beam(self, range_m: float | None) -> float:
        block = "From outside the hazard zone, swing a beam dump into the beam inside the safety range"
        return self._bring_about("beam", block if range_m else "See that the beam's path is clear")

    def _bring_about(self, thing: str, request: str) -> float:
        if self._done.get(thing) != request:
            self._ask(request)
            self._done[thing] = request
        return self._now()


class BenchRig:
    def __init__(
        self,
        port: str,
        *,
        unit_file: Path | None = None,
        attended: bool = False,
        emit: bool = False,
        flash: bool = False,
        bus: Bus | None = None,
        ask: Callable[[str], None] = ask_at_terminal,
    ) -> None:
        self.description = f"bench, with the controller on {port}"
        self.port, self.bus, self._unit_file = port, bus or Bus(), unit_file
        self.hands: Hands = Person(ask, self.bus.clock.monotonic)
        self.probe: Probe | None = None
        self.faults: Faults | None = None
        needs = {
            Need.PROBE: (False, "the bench has no logic probe on the controller's pins"),
            Need.FAULTS: (False, "faults can't be injected into a real controller"),
            Need.EMISSION: (emit and attended, "it switches the laser on, which takes --emit and --attended"),
            Need.HANDS: (attended, "it needs a person at the key and the interlock (--attended)"),
            Need.CAMERA: (unit_file is not None, "it needs the unit's camera (--unit)"),
            Need.FLASHING: (flash, "it erases the controller, which takes --uf2"),
        }
        self.lacks: Mapping[Need, str] = {need: why for need, (met, why) in needs.items() if not met}

    def start_box(self, folder: Path, frame_rate_hz: float) -> BoxProcess:
        if self._unit_file is None:
            raise BeamsightError(self.lacks[Need.CAMERA])
        return BoxProcess(folder, self.bus.clock, self._unit_file)

    def close(self) -> None:
        """It holds nothing open between tests."""
