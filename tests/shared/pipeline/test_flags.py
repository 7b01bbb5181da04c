from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from beamsight.imaging.frame import Exposure
from beamsight.pipeline import Pipeline
from beamsight.quality import Flag
from beamsight.simulation.features import Bank
from beamsight.simulation.scene import DAY, bird, raindrop, wall
from tests.shared.pipeline.rig import Rig, air


@pytest.fixture
def rig():
    return Rig()


def test_no_frames(rig):
    measurement = rig.close(rig.pipeline.new_stacker().finish())
    assert (measurement.status, measurement.flags, measurement.mor_m) == ("invalid", ("no_frames",), None)


@pytest.mark.parametrize("scene", [air(5000, power=0), air(5000, power=0, sky=DAY, sky_structure=0.2)])
def test_no_beam(rig, scene):
    measurement = rig.frame_by_frame([scene] * 12)
    assert (measurement.status, measurement.flags, measurement.mor_m) == ("invalid", ("no_beam",), None)


def test_saturated(rig):
    scene = air(5000)
    measurement = rig.steady(scene, Exposure(rig.lidar.good_exposure(scene).scale * 4, 0.0))
    assert "saturated" in measurement.flags
    assert measurement.status != "ok"


def test_few_frames(rig):
    measurement = rig.frame_by_frame([air(2000)] * 9)
    assert (measurement.status, measurement.flags) == ("suspect", ("few_frames",))


def test_no_matching_dark(rig):
    scene = air(2000)
    measurement = rig.close(rig.lidar.stack(scene, rig.lidar.good_exposure(scene), temperature_c=35))
    assert (measurement.status, measurement.flags) == ("suspect", ("no_matching_dark",))


def test_no_flat_widens_the_uncertainty(rig):
    with_flat = rig.steady(air(10_000))
    rig.pipeline = Pipeline(rig.pipeline.unit, replace(rig.pipeline.calibration, flat=None))
    without = rig.steady(air(10_000))
    assert without.flags == ("no_flat",)
    assert without.mor_uncertainty_m > 1.3 * with_flat.mor_uncertainty_m
    assert abs(without.mor_m - 10_000) < 2 * without.mor_uncertainty_m


def test_beam_at_edge(rig):
    measurement = rig.steady(air(2000, sideways_shift_px=56))
    assert (measurement.status, "beam_at_edge" in measurement.flags) == ("suspect", True)


def test_low_signal(rig):
    measurement = rig.steady(air(2000, power=0.001, sky=DAY), frames=12)
    assert measurement.status != "ok"
    assert {"low_signal", "no_beam"} & set(measurement.flags)


def test_below_range(rig):
    measurement = rig.steady(air(9))
    assert (measurement.status, measurement.flags, measurement.mor_m) == ("invalid", ("below_range",), None)
    assert 9 <= measurement.mor_upper_bound_m < 30


def test_beyond_range(rig):
    measurement = rig.steady(air(120_000))
    assert (measurement.status, "beyond_range" in measurement.flags) == ("suspect", True)


@pytest.mark.parametrize("range_m", [250, 600, 900])
def test_a_wall_is_ranged_and_the_air_before_it_measured(rig, range_m):
    measurement = rig.steady(air(2000, obstacles=(wall(range_m),)))
    assert (measurement.status, measurement.flags) == ("ok", ("hard_target",))
    assert measurement.hard_target_range_m == pytest.approx(range_m, rel=0.03)
    assert 0.7 * range_m < measurement.range_max_m < range_m
    assert measurement.mor_m == pytest.approx(2000, rel=0.03)


@pytest.mark.parametrize(("range_m", "ratio"), [(300, 250), (400, 120), (600, 60), (600, 130)])
def test_a_dense_fog_bank_never_passes_as_clear_air_before_a_wall(rig, range_m, ratio):
    measurement = rig.steady(air(10_000, Bank(range_m, ratio)))
    assert measurement.status == "suspect" or measurement.mor_worst_m < 400


def test_a_bird_is_rejected(rig):
    scene = air(5000)
    measurement = rig.frame_by_frame(
        [scene] * 14 + [replace(scene, obstacles=(bird(200),))] * 3 + [scene] * 23
    )
    assert (measurement.status, measurement.flags) == ("ok", ("transients",))
    assert measurement.rejected_share == pytest.approx(3 / 40)
    assert rig.error(measurement, scene) < 0.02


def test_bright_spots_in_every_frame_leave_the_value_right(rig):
    scene = air(3000)
    spots = [replace(scene, obstacles=(raindrop(20 + index * 37 % 200),)) for index in range(32)]
    measurement = rig.frame_by_frame([scene, *spots])
    assert measurement.status == "ok"
    assert rig.error(measurement, scene) < 0.05


def test_rejection_can_be_turned_off():
    scene = air(5000)
    scenes = [scene] * 10 + [replace(scene, obstacles=(bird(200),))] + [scene] * 5
    assert Rig(reject_transients=False).frame_by_frame(scenes).rejected_share == 0


def test_every_flag_is_documented():
    docs = Path(__file__).parents[3] / "docs"
    page = "".join(next(docs.rglob(name)).read_text(encoding="utf-8") for name in ("quality.md", "lidars.md"))
    assert [flag for flag in Flag if f"| `{flag}` |" not in page] == []


@pytest.mark.parametrize(("first_m", "last_m"), [(5000, 170), (20_000, 2000), (300, 1500), (1000, 700)])
def test_air_that_changes_within_the_window_is_right_or_says_so(rig, first_m, last_m):
    mors_m = np.geomspace(first_m, last_m, 16)
    exposure = rig.lidar.good_exposure(air(mors_m.min()))
    stacker = rig.pipeline.new_stacker()
    for mor_m in mors_m:
        stacker.add(rig.lidar.frame(air(mor_m), exposure))
    measurement, true_m = rig.close(stacker.finish()), 1 / np.mean(1 / mors_m)
    assert ("unsteady" in measurement.flags) == (max(mors_m) > 2 * min(mors_m))
    assert (
        measurement.status == "suspect" or abs(measurement.mor_m - true_m) < 2 * measurement.mor_uncertainty_m
    )


def test_a_flickering_laser_is_not_unsteady_air(rig):
    powers = np.random.default_rng(0).uniform(0.7, 1, 48)
    assert rig.frame_by_frame([air(3000), *(air(3000, power=power) for power in powers)]).flags == ()
