from dataclasses import replace
from datetime import timedelta

import pytest

from beamsight.imaging.frame import Exposure
from beamsight.imaging.stacker import Stacker
from beamsight.pipeline import Pipeline
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import DAY, Scene
from beamsight_edge.service.cropping import WindowStacker, cropped

EXPOSURE = Exposure(1.0, 0.0)


@pytest.mark.parametrize(("power", "far_end"), [(1, "top"), (0.003, "left"), (0, "top")])
def test_a_narrowed_stack_measures_as_the_whole_one(power, far_end):
    lidar = SimulatedLidar(replace(TINY, pixels_across=600, beam_offset_px=-172.0, far_end=far_end))
    calibration = lidar.calibration([EXPOSURE])
    whole = lidar.stack(Scene(Air.with_mor(2000), DAY, power=power), EXPOSURE)
    strip = cropped(whole, calibration, lidar.unit)
    wanted, found = (
        Pipeline(lidar.unit, calibration).measure(each, START).measurement for each in (whole, strip)
    )
    assert strip.parts[0].total.shape[1] <= 128
    assert ("no_beam" in found.flags) == (power == 0)
    assert (found.status, found.mor_m) == (
        wanted.status,
        wanted.mor_m and pytest.approx(wanted.mor_m, rel=0.02),
    )


@pytest.mark.parametrize("power", [1, 0.02])
def test_a_window_stacked_in_pieces_keeps_every_exposure(power):
    lidar = SimulatedLidar(replace(TINY, pixels_across=300, beam_offset_px=-90.0))
    exposures = [Exposure(0.5, 0.0), EXPOSURE]
    pipeline = Pipeline(lidar.unit, lidar.calibration(exposures))
    scene, stacker, plain = (
        Scene(Air.with_mor(2000), DAY, power=power),
        WindowStacker(pipeline),
        pipeline.new_stacker(),
    )
    for exposure in exposures:
        for _ in range(40):
            stacker.add(frame := lidar.frame(scene, exposure))
            plain.add(frame)
    found, wanted = (pipeline.measure(each.finish(), START).measurement for each in (stacker, plain))
    assert (found.frames, found.mor_m) == (80, pytest.approx(wanted.mor_m, rel=0.02))
    assert stacker.finish().frames == 0


def test_frames_that_a_hunting_exposure_costs_are_logged(caplog):
    lidar = SimulatedLidar(replace(TINY, pixels_across=300, beam_offset_px=-90.0))
    exposures = [Exposure(0.5, 0.0), EXPOSURE]
    stacker = WindowStacker(Pipeline(lidar.unit, lidar.calibration(exposures)))
    for exposure in exposures * 3:
        stacker.add(lidar.frame(Scene(Air.with_mor(2000), power=0), exposure))
    assert stacker.finish().frames == 4 and "2 frames are left out" in caplog.text


def test_pieces_keep_slipped_labels_and_the_time_that_they_cover(monkeypatch):
    lidar = SimulatedLidar(replace(TINY, pixels_across=300, beam_offset_px=-90.0))
    exposures, finish = [Exposure(0.5, 0.0), EXPOSURE], Stacker.finish
    monkeypatch.setattr(Stacker, "finish", lambda self: replace(finish(self), labels_slipped=True))
    stacker = WindowStacker(Pipeline(lidar.unit, lidar.calibration(exposures)))
    for second in range(6):
        frame = lidar.frame(Scene(Air.with_mor(2000), power=0), exposures[second // 3])
        stacker.add(replace(frame, time=START + timedelta(seconds=second)))
    stack = stacker.finish()
    assert (stack.frames, stack.labels_slipped, stack.observed_s) == (6, True, 6)
