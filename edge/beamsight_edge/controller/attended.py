"""The controller for a technician's few seconds of work, with the service stopped and no beam monitor."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from beamsight.errors import BeamsightError
from beamsight.unit.model import Unit
from beamsight_edge.clock import Clock, SystemClock
from beamsight_edge.controller.heartbeat import BEAT_S, Heartbeat
from beamsight_edge.controller.lockout import read_lockout
from beamsight_edge.controller.protocol import NOT_REQUESTED
from beamsight_edge.controller.wording import describe_blocks

_ANSWER_S = 4.0
# A command that hangs must not keep an unmonitored laser on.
MAX_EMISSION_S = 120.0


@contextmanager
def attended(
    unit: Unit, laser: bool, data_dir: Path | None = None, clock: Clock | None = None
) -> Iterator[None]:
    """Runs the camera's trigger, and the laser if asked. Does nothing where the unit has no controller."""
    if unit.controller.port is None:
        yield
        return
    if laser and (lockout := read_lockout(data_dir or unit.path.parent)) and lockout.active:
        raise BeamsightError(f"the laser is locked out: {lockout.reason}. Run `beamsight-edge laser resume`")
    time = clock or SystemClock()
    started_s = time.monotonic()

    def wanted() -> bool:
        # After a dropout it stays off: whoever is there no longer expects it.
        return laser and not heartbeat.contact.dropouts and time.monotonic() - started_s < MAX_EMISSION_S

    heartbeat = Heartbeat(unit, time, wanted)
    heartbeat.start()
    try:
        while (status := heartbeat.contact.status) is None or (laser and status.blocks):
            refused = status is not None and status.blocks & ~NOT_REQUESTED
            if refused or time.monotonic() - started_s > _ANSWER_S:
                cause = describe_blocks(status.blocks) if status else heartbeat.contact.problem
                raise BeamsightError(f"the laser stays off: {cause}" if laser else cause)
            time.sleep(BEAT_S / 4)
        if laser:
            time.sleep(unit.controller.warm_up_s)
        yield
    finally:
        heartbeat.stop()
