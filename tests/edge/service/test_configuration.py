import tomllib
from pathlib import Path

import pytest

from beamsight.errors import InputError
from beamsight.formats.frames.png import write_png
from beamsight.imaging.frame import Exposure
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.unit.model import Unit
from beamsight_edge.service.configuration import Overrides, configure, unit_as_written
from beamsight_edge.service.last_good import LATER_KEYS
from tests.support.box import box_text

GOOD = box_text(unit={"id": "good"})
FIRST_KEYS = set((Path(__file__).parents[2] / "samples/v1/core/unit-keys.txt").read_text().split())


@pytest.mark.parametrize(
    "later", ["", "\0" * 500, GOOD[:90], GOOD + "[calibration]\nbundle = 'gone.bscal'\n", None]
)
def test_the_last_good_file_stands_in(tmp_path, later):
    (path := tmp_path / "unit.toml").write_text(GOOD)
    assert configure(tmp_path, None, Overrides()).warnings == ()
    path.unlink() if later is None else path.write_text(later)
    for _ in range(2):
        setup = configure(tmp_path, None, Overrides(averaging_s=7))
        assert (setup.unit.unit.id, setup.unit.processing.averaging_s) == ("good", 7)
        assert setup.warnings == ("config_fallback",)


def test_every_key_is_the_first_releases_or_is_listed_as_later():
    for table, field in Unit.model_fields.items():
        for key in getattr(field.annotation, "model_fields", ()):
            assert (f"{table}.{key}" in FIRST_KEYS) != bool({table, f"{table}.{key}"} & set(LATER_KEYS))


def test_a_box_that_rolls_back_finds_a_copy_that_it_can_read(tmp_path):
    path, copy = tmp_path / "unit.toml", tmp_path / "last-good-unit.toml"
    site = "[site]\nlatitude_deg = 1\nlongitude_deg = 2\nbearing_deg = 3"
    path.write_text(GOOD + "[Alarms]\nBasis = 'worst'\nlimits_m = [700]\n" + site)
    configure(tmp_path, None, Overrides())
    tables = tomllib.loads(copy.read_text())
    assert {f"{name}.{key}".lower() for name in tables for key in tables[name]} <= FIRST_KEYS
    path.write_text("[typo")
    assert configure(tmp_path, None, Overrides()).unit.alarms.basis == "worst"
    copy.write_text(copy.read_text().replace("Basis", "key_of_a_release_to_come"))
    alarms = configure(tmp_path, None, Overrides()).unit.alarms
    assert (alarms.basis, alarms.limits_m) == ("mean", (700,))


def test_a_mistyped_name_is_not_covered_up(tmp_path):
    (tmp_path / "unit.toml").write_text(GOOD)
    configure(tmp_path, None, Overrides())
    with pytest.raises(InputError, match=r"unti\.toml"):
        configure(tmp_path, tmp_path / "unti.toml", Overrides())


def test_a_box_whose_calibration_is_lost_stays_up_to_say_so(tmp_path):
    for number in range(3):
        write_png(tmp_path / f"dark/{number}.png", SimulatedLidar(TINY).dark_frame(Exposure(1.0, 0.0)))
    (tmp_path / "unit.toml").write_text(box_text(calibration={"dark": "dark"}))
    assert configure(tmp_path, None, Overrides()).calibration.darks
    (tmp_path / "dark").rename(tmp_path / "gone")
    setup = configure(tmp_path, None, Overrides())
    assert (setup.calibration, setup.warnings) == (None, ("calibration_fault",))


def test_simulating_a_real_unit_leaves_its_laser_and_its_logger_alone(tmp_path):
    real = {"controller": {"port": str(tmp_path / "laser")}, "serial": {"port": str(tmp_path / "logger")}}
    real |= {"calibration": {"bundle": "real.bscal"}, "geometry": {"target_pixel": None}}
    capture = {"driver": "aravis", "device": "S1", "external_trigger": True}
    (tmp_path / "unit.toml").write_text(
        box_text(capture=capture, telemetry={"broker": "mqtt://127.0.0.1:9"}, **real)
    )
    unit = unit_as_written(tmp_path, None, Overrides(simulate=True))
    assert (unit.capture.driver, unit.capture.external_trigger) == ("simulator", False)
    assert (unit.controller.port, unit.serial.port, unit.telemetry.broker) == (None, None, None)
    assert (unit.calibration.bundle, unit.geometry.target_pixel is None) == (None, False)
