"""The unit's real camera and, where it has a controller, its laser."""

from collections.abc import Iterator
from contextlib import contextmanager

from beamsight.errors import InputError
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.controller.attended import attended
from beamsight_host.calibration.sources.bench import View
from beamsight_host.calibration.technician import Technician


class HardwareBench:
    def __init__(self, camera: Camera, unit: Unit, technician: Technician, allow_laser: bool) -> None:
        self.camera, self.switches_laser = camera, unit.controller.port is not None
        self._unit, self._technician, self._allowed = unit, technician, allow_laser

    @contextmanager
    def viewing(self, view: View, range_m: float | None = None) -> Iterator[None]:
        laser = self.switches_laser and view in (View.TARGET, View.BEAM)
        if laser:
            self._get_consent()
            self._technician.tell("  LASER ON")
        try:
            with attended(self._unit, laser):
                # These were begun before the laser switched.
                for _ in range(self.camera.info.lag_frames + 1):
                    self.camera.read()
                yield
        finally:
            if laser:
                self._technician.tell("  laser off")

    def _get_consent(self) -> None:
        """Nothing watches the path here, so a stray Enter must not fire the laser."""
        if self._allowed:
            return
        if not self._technician.present:
            raise InputError(
                "this step fires the laser, with no safety cut; a script must give --allow-laser"
            )
        question = "The laser will fire, with no safety cut. Is the path clear, and are goggles on? (y: fire)"
        if self._technician.ask(question).lower() not in ("y", "yes"):
            raise InputError("the laser was not fired")
