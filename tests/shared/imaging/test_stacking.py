import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.imaging.calibration import Calibration, MasterDark
from beamsight.imaging.correction import correct
from beamsight.imaging.darks import choose_dark
from beamsight.imaging.frame import Exposure, Frame
from beamsight.imaging.stacker import Stacker
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import FULL, TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import Scene

NONE = Calibration("none")
UNIT = SimulatedLidar(replace(TINY, bit_depth=16)).unit


def level(counts, exposure=Exposure(), laser_on=True):
    return Frame(np.full((16, 16), counts, np.uint16), START, exposure, laser_on=laser_on)


def stacked(frames, unit=UNIT, calibration=NONE):
    stacker = Stacker(unit, calibration)
    for frame in frames:
        stacker.add(frame)
    return stacker.finish()


def test_a_long_deep_sum_is_exact():
    (part,) = stacked(level(65_533) for _ in range(1001)).parts
    assert (part.total == 65_533 * 1001).all()


def test_the_caller_may_reuse_its_buffer():
    frame = level(0)

    def reused():
        for counts in (100, 101):
            frame.pixels[:] = counts
            yield frame

    assert (stacked(reused()).parts[0].total == 201).all()


def test_only_a_strip_is_kept_and_memory_does_not_grow():
    lidar, scene = SimulatedLidar(FULL), Scene(Air.with_mor(5000))
    frames = [lidar.frame(scene, lidar.good_exposure(scene)) for _ in range(4)]
    peaks = []
    for count in (40, 400):
        tracemalloc.start()
        stack = stacked((frames[index % 4] for index in range(count)), lidar.unit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert stack.parts[0].total.shape[1] < 200
    assert peaks[1] < 1.05 * peaks[0] < 12e6


def test_dark_and_flat_follow_the_papers_equations_and_do_not_wrap():
    dark, flat = np.full((16, 16), 100, np.float32), np.ones((16, 16), np.float32)
    dark[0], flat[1] = 400, 0.5
    calibration = Calibration("c", (MasterDark(dark),), flat)
    image = correct(stacked([level(300)] * 3), calibration, UNIT)
    assert image.counts[:3, 0].tolist() == [-100, 400, 200]


def test_frames_of_different_exposure_are_scaled_before_they_are_mixed():
    frames = [level(1000, Exposure(10.0))] * 5 + [level(2000, Exposure(20.0))] * 2
    image = correct(stacked(frames), NONE, UNIT)
    assert image.counts / image.exposure_scale == pytest.approx(100)


def test_laser_off_frames_are_subtracted_in_place_of_the_dark():
    stack = stacked([level(700), level(250, laser_on=False)] * 3)
    image = correct(stack, NONE, UNIT)
    assert (stack.frames, image.dark_matches) == (3, True)
    assert (image.counts == 450).all()


@pytest.mark.parametrize(
    ("exposure", "temperature_c", "chosen", "close"),
    [
        (Exposure(30.0, 0.0), 22, 0, True),
        (Exposure(32.0, 0.0), 1, 1, True),
        (Exposure(32.0, 0.0), 35, 0, False),
    ],
)
def test_the_nearest_dark_is_chosen_and_a_far_one_is_told(exposure, temperature_c, chosen, close):
    darks = [MasterDark(np.zeros(1), Exposure(32.0, 0.0), degrees) for degrees in (20, 0)]
    assert choose_dark(darks, exposure, temperature_c) == (darks[chosen], close)


def test_a_wrong_sized_dark_or_frame_is_refused():
    with pytest.raises(InputError, match="the dark is 8×4 pixels, but the frames are 16×16"):
        stacked([level(1)], calibration=Calibration("c", (MasterDark(np.zeros((4, 8), np.float32)),)))
    with pytest.raises(InputError, match="8×4 pixels follows 16×16"):
        stacked([level(1), Frame(np.zeros((4, 8), np.uint16), START)])


def test_whole_frames_are_not_held_and_one_with_a_bird_is_dropped():
    random = np.random.default_rng(0)
    frames = [Frame(random.integers(95, 106, (1000, 600), np.uint16), START) for _ in range(12)]
    frames[8].pixels[500:510, 300:310] = 60_000
    stack = stacked(frames)
    assert (stack.frames, stack.rejected_share, stack.parts[0].peak.max()) == (11, 1 / 12, 105)
