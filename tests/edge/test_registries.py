"""The names that a unit file may give, and the modules that answer to them."""

import importlib
import pkgutil
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import get_args

import numpy as np
import pytest

from beamsight.simulation.lidar import SimulatedLidar
from beamsight.unit.box import CaptureSection, DriverName, SerialProtocolName
from beamsight_edge import cameras, serial_output
from beamsight_edge.cameras.opening import open_camera

ARCHITECTURE = Path(__file__).parents[2] / "docs/developers/architecture.md"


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


def test_the_manuals_camera_works(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", ARCHITECTURE.read_text("utf-8"), re.S)
    exec(code, vars(module := ModuleType("grabber")))
    monkeypatch.setitem(sys.modules, "beamsight_edge.cameras.grabber", module)
    frames = np.random.default_rng(0).integers(0, 4000, (20, 32, 16), np.uint16)
    frames.tofile(device := tmp_path / "device")
    capture = CaptureSection(device=str(device), width_px=16, height_px=32).model_copy(
        update={"driver": "grabber"}
    )
    with open_camera(SimulatedLidar().unit.model_copy(update={"capture": capture})) as camera:
        assert camera.read().pixels.tolist() in frames.tolist()
