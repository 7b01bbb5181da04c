"""A test's handle on the controller, over the same link as the service's."""

from collections.abc import Callable
from contextlib import suppress

from beamsight_edge.controller import protocol
from beamsight_edge.controller.link import Link, LinkError
from beamsight_edge.controller.protocol import Status
from beamsight_host.hil.rig import Edge, Output, Rig, wait_for

_ASK_EVERY_S = 0.05
_PATIENCE_S = 10.0


class Driver:
    """Drives the controller for a test.

    Nothing is sent between calls, so the laser goes off within a second of the last.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._clock = rig, rig.bus.clock
        self._link: Link | None = None
        self._ticket: int | None = None

    def ask(self, laser: bool, **settings: int) -> Status | None:
        """Send one request; None while the controller is away."""
        try:
            self._link = self._link or Link(self._rig.port, self._clock)
            status = self._link.request(self._ticket if laser else None, **settings)  # type: ignore[arg-type]
        except LinkError:
            self.close()
            return None
        self._ticket = status.ticks_ms
        return status

    def until(
        self, wanted: Callable[[Status], object], what: str, laser: bool = True, **settings: int
    ) -> Status:
        def attempt() -> Status | None:
            status = self.ask(laser, **settings)
            if status and wanted(status):
                return status
            self._clock.sleep(_ASK_EVERY_S)
            return None

        return wait_for(self._clock, attempt, what, _PATIENCE_S)

    def status(self, laser: bool = False) -> Status:
        """Asking for the laser takes two answers: the first brings the ticket."""
        status = self.until(bool, "an answer from the controller", laser=False)
        return self.until(bool, "an answer from the controller") if laser else status

    def make_ready(self) -> None:
        """Key on, interlock closed, latch cleared; the laser stays off."""
        hands = self._rig.hands
        hands.block_beam(None)
        hands.set_interlock(True)
        hands.turn_key(True)
        if self.status().blocks & protocol.LATCHED:
            hands.press_reset()
        self.until(lambda status: status.blocks == protocol.NOT_REQUESTED, "nothing to block", laser=False)

    def switch_on(self, **settings: int) -> Status:
        return self.until(lambda status: not status.blocks, "the laser to come on", True, **settings)

    def send(self, data: bytes) -> None:
        if self._link is None:
            raise LinkError("the link is not open")
        self._link.write(data)

    def close(self) -> None:
        if self._link:
            with suppress(LinkError):
                self._link.switch_off()
            self._link.close()
        self._link = self._ticket = None


class Scope:
    """Measures times on the rig's probe."""

    def __init__(self, rig: Rig) -> None:
        if rig.probe is None:
            raise LookupError("this rig has no probe")
        self._probe, self._clock = rig.probe, rig.bus.clock

    def is_high(self, output: Output = Output.LASER) -> bool:
        return self._probe.edges(output)[-1].high

    def edges_after(self, time_s: float, output: Output = Output.LASER) -> list[Edge]:
        return [edge for edge in self._probe.edges(output) if edge.time_s >= time_s]

    def await_high(self, output: Output = Output.LASER, within_s: float = 10.0) -> None:
        wait_for(self._clock, lambda: self.is_high(output), f"the {output.name} pin to rise", within_s)

    def fall_after(self, time_s: float, output: Output = Output.LASER) -> float:
        """Seconds from then until the pin, which must have been high, went low."""
        edge = wait_for(
            self._clock, lambda: self.edges_after(time_s, output), f"the {output.name} pin to fall"
        )[0]
        if edge.high:
            raise AssertionError(f"the {output.name} pin was low already")
        return edge.time_s - time_s
