"""A box's own work at 1388×1038: a frame into the window, and closing the window."""

import itertools

import numpy as np

from beamsight.imaging.frame import Frame
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.simulation.air import Air
from beamsight.simulation.features import Stretch
from beamsight.simulation.instrument import FULL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.particles import RAIN, fog
from beamsight.simulation.scene import TWILIGHT, Scene
from benchmarks.speed.peers import peer_seconds
from benchmarks.speed.rows import Row, side_by_side

WINDOW_FRAMES = 360
# 345 MB, past any processor's cache.
POOL_FRAMES = 120
AIRS = (
    Air.with_mor(10_000),
    Air(0.3).with_layer(fog(8), 15),
    Air(0.3).with_layer(fog(8), 10, Stretch(450)),
    Air(0.3).with_layer(RAIN, 3),
)


def rows() -> list[Row]:
    """Closing is timed in haze, fog, a fog bank and rain, and the slowest counts."""
    lidar = SimulatedLidar(FULL)
    timings = np.array([_time_window(lidar, air) for air in AIRS])
    copy_s, (_, frame_s, close_s) = timings[:, 0].mean(), timings.max(axis=0)
    return [
        Row("One frame into the window", "a copy of the frame", frame_s, copy_s, 1.5),
        Row("One frame into the window", "ccdproc", frame_s, peer_seconds("ccdproc"), 1 / 40),
        Row("Closing a window", "a copy of one frame", close_s, copy_s, 1000),
    ]


def _time_window(lidar: SimulatedLidar, air: Air) -> tuple[float, float, float]:
    scene = Scene(air, TWILIGHT)
    exposure = lidar.good_exposure(scene)
    pool = [lidar.frame(scene, exposure) for _ in range(POOL_FRAMES)]
    window: list[Frame] = list(itertools.islice(itertools.cycle(pool), WINDOW_FRAMES))
    # The pool comes round three times. Its repeats are looked for as usual, but then stacked.
    processing = lidar.unit.processing.model_copy(update={"reject_repeats": False})
    pipeline = Pipeline(
        lidar.unit.model_copy(update={"processing": processing}), lidar.calibration([exposure])
    )
    target, stackers = np.empty_like(pool[0].pixels), []

    def copy() -> None:
        for frame in window:
            np.copyto(target, frame.pixels)

    def stack() -> None:
        stackers.append(pipeline.new_stacker())
        for frame in window:
            stackers[-1].add(frame)

    def close() -> None:
        if (status := pipeline.measure(stackers.pop().finish(), START).measurement.status) is not Status.OK:
            raise RuntimeError(f"the timed window was {status}, so it may have skipped work")

    copy_s, stack_s, close_s = side_by_side(copy, stack, close)
    return copy_s / WINDOW_FRAMES, stack_s / WINDOW_FRAMES, close_s
