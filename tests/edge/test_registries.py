"""The names that a unit file may give, and the modules that answer to them."""

import importlib
import pkgutil
from typing import get_args

import pytest

from beamsight.unit.box import DriverName, SerialProtocolName
from beamsight_edge import cameras, serial_output


@pytest.mark.parametrize(
    ("package", "entry", "names"),
    [(cameras, "DRIVER", DriverName), (serial_output, "METER", SerialProtocolName)],
)
def test_every_name_has_its_module_and_every_module_its_name(package, entry, names):
    modules = (module.name for module in pkgutil.iter_modules(package.__path__))
    offered = {
        name for name in modules if hasattr(importlib.import_module(f"{package.__name__}.{name}"), entry)
    }
    assert offered == set(get_args(names))
