"""A new release's trial: the service confirms that it measures, or restarts into the release before."""

import logging
import signal
from collections.abc import Callable

from beamsight.health import HealthWarning
from beamsight.quality import Flag
from beamsight.unit.model import Unit
from beamsight_edge.archive.record import Record
from beamsight_edge.management.releases import Releases

log = logging.getLogger(__name__)

# Windows allowed for each healthy one needed, since a camera or a controller takes a while to come up.
_PATIENCE = 3
_START_UP_S = 300
# What software can break. Weather, a dirty window, a laser that is off and a link that is down are absent.
_FAULTS = {
    Flag.CAMERA_FAULT,
    Flag.PROCESSING_FAULT,
    HealthWarning.ARCHIVE_DAMAGED,
    HealthWarning.CONFIG_FALLBACK,
    "controller_unreachable",
    "laser_unwatched",
}


def trial_duration_s(unit: Unit) -> int:
    return round(
        _windows_allowed(unit.management.trial_measurements) * unit.processing.averaging_s + _START_UP_S
    )


def faults_of(record: Record) -> set[str]:
    signs = {*record.measurement.flags, *(record.health.warnings if record.health else ())}
    return {sign for sign in signs if sign in _FAULTS or sign.endswith("_fault")}


class Trial:
    def __init__(self, releases: Releases, running: str, needed: int, restart: Callable[[str], None]) -> None:
        self._releases = releases
        self._running = running
        self._needed = needed
        self._restart = restart
        self._windows = 0
        self._healthy = 0
        self._faults: set[str] = set()
        # Not the chosen release on a card that can't be written; restarting wouldn't change that.
        self._chosen_at_start = releases.read().current

    def on_stored(self, record: Record) -> None:
        self._faults = faults_of(record)
        state = self._releases.read()
        if state.current != self._running:
            self.make_way()
        elif state.on_trial:
            self._judge(self._faults - set(state.known_faults))
        elif state.unproven_starts:
            self._releases.confirm(self._running)

    def make_way(self) -> None:
        """Restart into a release that has been switched to, telling it what was already wrong."""
        state = self._releases.read()
        if state.current != self._chosen_at_start:
            if state.on_trial and self._faults:
                self._releases.note_known_faults(sorted(self._faults))
            self._restart(f"switching to release {state.current}")

    def _judge(self, faults: set[str]) -> None:
        self._windows += 1
        self._healthy = 0 if faults else self._healthy + 1
        if self._healthy >= self._needed:
            self._releases.confirm(self._running)
            signal.alarm(0)
            log.info("Release %s has proved healthy", self._running)
        elif faults and self._windows + self._needed > _windows_allowed(self._needed):
            self._releases.roll_back(self._running, f"it measured with {', '.join(sorted(faults))}")
            self._restart(f"release {self._running} is not healthy")


def _windows_allowed(needed: int) -> int:
    return _PATIENCE * needed + 2
