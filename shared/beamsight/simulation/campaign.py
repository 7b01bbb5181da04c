"""A simulated instrument under changing weather, window by window, with each window's truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from beamsight.arrays import Floats
from beamsight.imaging.frame import Exposure, Frame
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import Obstacle, Scene
from beamsight.simulation.truth import Truth, mean_truth
from beamsight.simulation.weather import Weather


@dataclass(frozen=True)
class Window:
    end_time: datetime
    exposure: Exposure
    moments: tuple[tuple[datetime, Scene], ...]
    """Each frame's time, and what it sees."""

    @property
    def scenes(self) -> list[Scene]:
        return list(dict.fromkeys(scene for _, scene in self.moments))


@dataclass(frozen=True)
class Campaign:
    lidar: SimulatedLidar
    weather: Weather
    duration_s: float
    frame_rate_hz: float
    averaging_s: float = 60.0
    start: datetime = START
    scene_step_s: float = 5.0
    """The air stands still for this long, so that frames share a rendering."""
    drift_px: float = 0.0
    obstacles: tuple[Obstacle, ...] = ()

    @property
    def frame_count(self) -> int:
        return max(1, math.ceil(round(self.duration_s * self.frame_rate_hz, 6)))

    def windows(self) -> Iterator[Window]:
        """Aligned to the clock. Each has one exposure, which suits its first and its last scene."""
        start_ms, window_ms = round(1000 * self.start.timestamp()), round(1000 * self.averaging_s)
        offsets_ms = (round(1000 * index / self.frame_rate_hz) for index in range(self.frame_count))
        for number, members in groupby(offsets_ms, lambda offset_ms: (start_ms + offset_ms) // window_ms):
            moments = tuple((self._time(offset_ms), self._scene(offset_ms / 1000)) for offset_ms in members)
            ends = {moments[0][1], moments[-1][1]}
            exposure = min(map(self.lidar.good_exposure, ends), key=lambda exposure: exposure.scale)
            yield Window(self._time((number + 1) * window_ms - start_ms), exposure, moments)

    def frames(self, window: Window) -> Iterator[Frame]:
        return (self.lidar.frame(scene, window.exposure, time) for time, scene in window.moments)

    def truth(self, window: Window) -> Truth:
        return mean_truth(self.lidar.instrument, window.scenes)

    def true_extinction_per_km(self, window: Window, range_m: Floats) -> Floats:
        wavelength_nm = self.lidar.instrument.wavelength_nm
        return np.asarray(
            np.mean([one.air.profile_per_km(range_m, wavelength_nm) for one in window.scenes], 0)
        )

    def _time(self, offset_ms: int) -> datetime:
        return self.start + timedelta(milliseconds=offset_ms)

    def _scene(self, elapsed_s: float) -> Scene:
        scene = self.weather.scene((elapsed_s // self.scene_step_s + 0.5) * self.scene_step_s)
        return replace(scene, pointing_shift_px=self.drift_px, obstacles=self.obstacles)
