"""The drivers by name. A new camera is one module here, and that module's name in `DriverName`."""

import importlib
from typing import get_args

from beamsight.errors import InputError
from beamsight.unit.box import DriverName
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import Camera, Driver, Source
from beamsight_edge.clock import Clock


def check_driver(unit: Unit) -> None:
    """Raise for a fault that reconnecting can't mend, such as a missing library. The camera isn't touched."""
    _driver(unit).check(unit)


def source_of(unit: Unit) -> Source:
    """What the unit's driver declares itself to be, with this device."""
    declared = getattr(_driver(unit), "source", None)
    source = declared(unit) if callable(declared) else None
    return source if isinstance(source, Source) else Source.UNPROVEN


def open_driver(unit: Unit, clock: Clock) -> Camera:
    """The bare driver, whose calls may block."""
    check_driver(unit)
    return _driver(unit)(unit, clock)


def _driver(unit: Unit) -> Driver:
    """Imported on use, so that a box loads only its own."""
    if unit.capture.driver is None:
        names = ", ".join(get_args(DriverName))
        raise InputError(f"{unit.path}: names no camera; set [capture] driver to one of {names}")
    driver: Driver = importlib.import_module(f"{__package__}.{unit.capture.driver}").DRIVER
    return driver
