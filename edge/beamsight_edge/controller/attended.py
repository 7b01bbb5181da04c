"""The controller for a technician's few seconds of work, with the service stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from beamsight.errors import BeamsightError
from beamsight.unit.model import Unit
from beamsight_edge.clock import Clock, SystemClock
from beamsight_edge.controller.heartbeat import BEAT_S, Heartbeat

ANSWER_S = 4.0


@contextmanager
def attended(unit: Unit, clock: Clock | None = None) -> Iterator[None]:
    """Runs the camera's trigger, with the laser off. Does nothing where the unit has no controller."""
    if unit.controller.port is None:
        yield
        return
    with answering(unit, clock or SystemClock(), lambda: False):
        yield


@contextmanager
def answering(unit: Unit, clock: Clock, wanted: Callable[[], bool]) -> Iterator[Heartbeat]:
    """A heartbeat that the controller has answered. The laser is off afterwards."""
    heartbeat, deadline_s = Heartbeat(unit, clock, wanted), clock.monotonic() + ANSWER_S
    heartbeat.start()
    try:
        while heartbeat.contact.status is None:
            if clock.monotonic() > deadline_s:
                raise BeamsightError(heartbeat.contact.problem)
            clock.sleep(BEAT_S / 4)
        yield heartbeat
    finally:
        heartbeat.stop()
