"""The drivers by name. A new camera is one file, one line here, and its name in `DriverName`."""

import importlib

from beamsight.errors import InputError
from beamsight.formats.unit.box import DriverName
from beamsight.formats.unit.model import Unit
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.clock import Clock

# Imported on use, so that a box loads only its own.
DRIVERS: dict[DriverName, str] = {
    "aravis": "beamsight_edge.cameras.aravis:AravisCamera",
    "opencv": "beamsight_edge.cameras.opencv:OpenCvCamera",
    "replay": "beamsight_edge.cameras.replay:ReplayCamera",
    "simulator": "beamsight_edge.cameras.simulator:SimulatorCamera",
}


def driver_name(unit: Unit) -> DriverName:
    if unit.capture.driver is None:
        raise InputError(f"{unit.path}: names no camera; set [capture] driver to one of {', '.join(DRIVERS)}")
    return unit.capture.driver


def open_driver(unit: Unit, clock: Clock) -> Camera:
    """The bare driver, whose calls may block."""
    module, _, name = DRIVERS[driver_name(unit)].partition(":")
    camera: Camera = getattr(importlib.import_module(module), name)(unit, clock)
    return camera
