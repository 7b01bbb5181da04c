"""The check on a beam that ends on a technician's target."""

from dataclasses import replace

import pytest

from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import SMALL, TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import DAY, NIGHT, Obstacle, Scene, wall
from beamsight_edge.controller.beam_monitor.named_target import TargetClassifier
from tests.support.calibration import NO_OPTICS, unit_of

KNOWN = {"ranges": {}, "optics": {"geometry.target_pixel": None}, "nothing": NO_OPTICS}


class Sighting:
    def __init__(self, target_m, known="ranges", instrument=TINY, sky=NIGHT, power=0.02, exposure_ms=1.0):
        self._lidar, self._exposure = SimulatedLidar(instrument), Exposure(exposure_ms, 0.0)
        self._scene = Scene(Air.with_mor(5000), sky, obstacles=(wall(target_m),), power=power)
        self._classifier = TargetClassifier(unit_of(instrument, KNOWN[known]), Calibration(""), target_m)
        self._classifier.look_while_off(self._lidar.frame(self._scene, self._exposure, laser_on=False), False)

    def sees(self, *intruders, frames=1, **changes):
        scene = replace(self._scene, obstacles=(*intruders, *self._scene.obstacles), **changes)
        looks = (self._lidar.frame(scene, self._exposure) for _ in range(frames))
        return [self._classifier.look(frame, False).sight.name for frame in looks]


@pytest.mark.parametrize("known", KNOWN)
@pytest.mark.parametrize("target_m", [30, 90, 700])
@pytest.mark.parametrize(
    ("sky", "power", "exposure_ms"), [(NIGHT, 0.005, 160), (NIGHT, 1, 1), (DAY, 0.02, 1)]
)
def test_the_named_target_is_allowed_and_its_loss_is_not(known, target_m, sky, power, exposure_ms):
    sighting = Sighting(target_m, known, sky=sky, power=power, exposure_ms=exposure_ms)
    assert sighting.sees(frames=4) == ["BEAM"] * 4
    assert sighting.sees(wall(5)) == ["NO_BEAM"]


@pytest.mark.parametrize("known", KNOWN)
@pytest.mark.parametrize("instrument", [TINY, replace(SMALL, far_end="right")])
def test_whatever_steps_in_front_of_it_is_caught(known, instrument):
    sighting = Sighting(400, known, instrument)
    assert sighting.sees() == ["BEAM"]
    assert sighting.sees(wall(40)) != ["BEAM"]


@pytest.mark.parametrize("known", KNOWN)
def test_what_grazes_the_beam_is_caught_if_it_stays(known):
    sighting, arm = Sighting(400, known), Obstacle(40, cover=0.2)
    assert sighting.sees(arm) + sighting.sees() + sighting.sees(arm, frames=2) == ["BEAM"] * 3 + ["TARGET"]


@pytest.mark.parametrize(
    ("known", "target_m", "range_m", "sight"),
    [
        ("ranges", 400, 90, "TARGET"),
        ("ranges", 400, 120, "BEAM"),
        ("ranges", 60, 45, "TARGET"),
        ("ranges", 60, 52, "BEAM"),
        ("optics", 400, 40, "TARGET"),
    ],
)
def test_what_is_there_at_switch_on_must_be_about_as_far_as_named(known, target_m, range_m, sight):
    assert Sighting(target_m, known).sees(wall(range_m)) == [sight]


def test_a_twinkling_spot_has_not_vanished_but_a_fading_one_has():
    sighting = Sighting(400, power=0.02)
    assert sighting.sees() + sighting.sees(power=0.01) + sighting.sees(power=0.005) == [
        "BEAM",
        "BEAM",
        "NO_BEAM",
    ]


def test_a_clipped_sky_shows_nothing():
    assert Sighting(400).sees(sky=100.0) == ["BLIND"]
