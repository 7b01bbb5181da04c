"""The unit's real camera and, where it has a controller, its laser."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from beamsight.errors import InputError
from beamsight.formats.calibration.loading import NO_CALIBRATION, load_calibration
from beamsight.imaging.calibration import Calibration
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.controller.attended import attended
from beamsight_edge.controller.factory import check_laser_settings
from beamsight_edge.controller.firing import firing
from beamsight_host.calibration.sources.bench import View
from beamsight_host.calibration.technician import Technician


class HardwareBench:
    def __init__(self, camera: Camera, unit: Unit, technician: Technician, allow_laser: bool) -> None:
        self.camera, self.switches_laser = camera, unit.controller.port is not None
        self._unit, self._technician, self._allowed = unit, technician, allow_laser

    @contextmanager
    def viewing(
        self, view: View, range_m: float | None = None, calibration: Calibration | None = None
    ) -> Iterator[Camera]:
        if not (self.switches_laser and view in (View.TARGET, View.BEAM)):
            with attended(self._unit):
                # These were begun before the view changed.
                for _ in range(self.camera.info.lag_frames + 1):
                    self.camera.read()
                yield self.camera
            return
        check_laser_settings(self._unit)
        self._get_consent()
        self._technician.tell("  LASER ON")
        try:
            with firing(self._unit, self.camera, calibration or self._installed, range_m) as camera:
                yield camera
        finally:
            self._technician.tell("  laser off")

    @cached_property
    def _installed(self) -> Calibration:
        """Only what the laser's check needs, of the calibration that is being replaced."""
        try:
            found = load_calibration(self._unit)
        except InputError:
            return NO_CALIBRATION
        return Calibration(found.id, noise=found.noise, range_map=found.range_map)

    def _get_consent(self) -> None:
        """The camera's cut is too slow to protect eyes, so a stray Enter must not fire the laser."""
        if self._allowed:
            return
        if not self._technician.present:
            raise InputError("this step fires the laser; a script must give --allow-laser")
        question = "The laser will fire. Is the path clear, and are goggles on? (y: fire)"
        if self._technician.ask(question).lower() not in ("y", "yes"):
            raise InputError("the laser was not fired")
