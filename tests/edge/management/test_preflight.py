"""A code-only release on a box that was installed before Modbus and relays existed."""

import sys
from importlib import metadata

import pytest

from beamsight.errors import BeamsightError
from beamsight.formats.unit.reader import load_unit
from beamsight.version import __version__
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_edge.management.preflight import check
from beamsight_edge.service.setup import set_up, set_up_what_works

TABLES = {"pymodbus": "[modbus]\nport = 5020\n", "gpiod": "[relays]\nhealth_line = 23\n"}


@pytest.fixture
def unit_file(tmp_path, monkeypatch):
    """On a box that lacks both packages."""
    installed = metadata.distributions
    monkeypatch.setattr(metadata, "requires", lambda _: ["numpy", *TABLES])
    monkeypatch.setattr(
        metadata, "distributions", lambda name: [] if name in TABLES else installed(name=name)
    )
    for name in TABLES:
        monkeypatch.setitem(sys.modules, name, None)
    for name in ("modbus", "relay_driver"):
        monkeypatch.setitem(sys.modules, f"beamsight_edge.roadside.{name}", None)
    path = tmp_path / "unit.toml"
    path.write_text(simulated_unit_text("a7"))
    return path


def test_only_the_packages_that_the_unit_file_uses_are_needed(unit_file, monkeypatch):
    check(__version__, str(unit_file))
    monkeypatch.setattr(metadata, "requires", lambda _: ["numpy>=999", *TABLES])
    with pytest.raises(BeamsightError, match="needs numpy"):
        check(__version__, str(unit_file))


@pytest.mark.parametrize("package", TABLES)
def test_an_output_without_its_package_asks_for_a_full_bundle(unit_file, package):
    unit_file.write_text(f"{unit_file.read_text()}\n{TABLES[package]}")
    with pytest.raises(BeamsightError, match=f"needs {package}.*full bundle"):
        check(__version__, str(unit_file))
    with pytest.raises(BeamsightError, match=f"needs {package}.*full bundle"):
        set_up(load_unit(unit_file))
    assert set_up_what_works(load_unit(unit_file)).warnings == ("roadside_fault",)
