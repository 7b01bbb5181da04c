import pytest

from beamsight.errors import InputError
from beamsight.formats.frames.png import write_png
from beamsight.imaging.frame import Exposure
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight_edge.service.configuration import Overrides, configure, unit_as_written
from tests.support.box import box_text

GOOD = box_text(unit={"id": "good"})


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
