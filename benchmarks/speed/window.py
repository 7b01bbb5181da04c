"""A box's own work at 1388×1038: a frame into the window, and closing the window."""

import itertools

import numpy as np

from beamsight.imaging.frame import Frame
from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import FULL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import TWILIGHT, Scene
from benchmarks.speed.peers import peer_seconds
from benchmarks.speed.rows import Row, side_by_side

WINDOW_FRAMES = 360
# 345 MB, past any processor's cache.
POOL_FRAMES = 120
MORS_M = (200.0, 10_000.0)


def rows() -> list[Row]:
    """Closing is timed in fog and in haze, and the slower one counts."""
    lidar = SimulatedLidar(FULL)
    timings = np.array([_time_window(lidar, mor_m) for mor_m in MORS_M])
    copy_s, (_, frame_s, close_s) = timings[:, 0].mean(), timings.max(axis=0)
    return [
        Row("One frame into the window", "a copy of the frame", frame_s, copy_s, 1.5),
        Row("One frame into the window", "ccdproc", frame_s, peer_seconds("ccdproc"), 1 / 40),
        Row("Closing a window", "a copy of one frame", close_s, copy_s, 1000),
    ]


def _time_window(lidar: SimulatedLidar, mor_m: float) -> tuple[float, float, float]:
    scene = Scene(Air.with_mor(mor_m), TWILIGHT)
    exposure = lidar.good_exposure(scene)
    pool = [lidar.frame(scene, exposure) for _ in range(POOL_FRAMES)]
    window: list[Frame] = list(itertools.islice(itertools.cycle(pool), WINDOW_FRAMES))
    pipeline = Pipeline(lidar.unit, lidar.calibration([exposure]))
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
