"""A wall or a fog bank, over several windows."""

from dataclasses import replace

import pytest

from beamsight.simulation.air import Air
from beamsight.simulation.features import Stretch
from beamsight.simulation.particles import fog
from beamsight.simulation.scene import Scene, wall
from tests.shared.pipeline.rig import Rig

OPEN = Scene(Air(0.3))


def walled(range_m, scene=OPEN, **more):
    return replace(scene, obstacles=(wall(range_m, 0.05),), **more)


def verdict(measurement):
    return measurement.status, "hard_target" in measurement.flags, measurement.fog_front_m is not None


WALL, UNKNOWN = ("ok", True, False), ("suspect", True, True)


@pytest.mark.parametrize("front_m", [650, 800, 900])
def test_a_dense_far_bank_is_never_clear_air(front_m):
    measurement = Rig().steady(Scene(OPEN.air.with_layer(fog(8), 30, Stretch(front_m))))
    assert measurement.status == "suspect" or measurement.mor_m < 1.5 * front_m
    assert measurement.fog_front_m == pytest.approx(front_m, rel=0.1)


def test_a_wall_that_was_always_there_stays_one_through_fog_and_drift():
    rig = Rig()
    assert verdict(rig.steady(walled(600))) == WALL
    rig.steady(walled(600, Scene(Air(20.0))))
    rig.minute += 60
    assert verdict(rig.steady(walled(600, pointing_shift_px=1.5))) == WALL


def test_an_echo_that_arrives_is_no_wall_until_it_has_stood_for_hours():
    rig = Rig()
    rig.steady(OPEN)
    measurement = rig.steady(walled(600))
    assert (verdict(measurement), measurement.fog_front_m) == (UNKNOWN, pytest.approx(600, rel=0.03))
    rig.minute += 120
    assert verdict(rig.steady(walled(600))) == UNKNOWN
    rig.minute += 70
    assert verdict(rig.steady(walled(600))) == WALL


def test_an_echo_that_moves_is_no_wall():
    rig = Rig()
    assert [verdict(rig.steady(walled(range_m))) for range_m in (700, 640, 640)] == [WALL, UNKNOWN, UNKNOWN]


def test_a_wall_that_was_seen_to_be_gone_is_forgotten():
    rig = Rig()
    assert [verdict(rig.steady(scene)) for scene in (walled(600), OPEN, walled(600))][::2] == [WALL, UNKNOWN]


def test_a_stated_target_is_a_wall_and_nothing_nearer_is():
    rig = Rig(geometry={"permanent_target_m": 600})
    assert verdict(rig.steady(walled(400))) == UNKNOWN
    rig.steady(OPEN)
    assert verdict(rig.steady(walled(600))) == WALL
