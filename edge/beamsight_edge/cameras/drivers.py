"""The drivers by name. A new camera is one file, one line here, and its name in `DriverName`."""

import importlib
from typing import Any

from beamsight.errors import InputError
from beamsight.unit.box import DriverName
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.clock import Clock

# Imported on use, so that a box loads only its own. Each is a `Camera`, made from the unit and a clock,
# with a static `check(unit)`.
DRIVERS: dict[DriverName, str] = {
    "aravis": "beamsight_edge.cameras.aravis:AravisCamera",
    "opencv": "beamsight_edge.cameras.opencv:OpenCvCamera",
    "replay": "beamsight_edge.cameras.replay:ReplayCamera",
    "simulator": "beamsight_edge.cameras.simulator:SimulatorCamera",
}


def check_driver(unit: Unit) -> None:
    """Raise for what no plugging in can mend, such as a missing library. The camera isn't touched."""
    _driver(unit).check(unit)


def open_driver(unit: Unit, clock: Clock) -> Camera:
    """The bare driver, whose calls may block."""
    check_driver(unit)
    camera: Camera = _driver(unit)(unit, clock)
    return camera


def _driver(unit: Unit) -> Any:
    if unit.capture.driver is None:
        raise InputError(f"{unit.path}: names no camera; set [capture] driver to one of {', '.join(DRIVERS)}")
    module, _, name = DRIVERS[unit.capture.driver].partition(":")
    return getattr(importlib.import_module(module), name)
