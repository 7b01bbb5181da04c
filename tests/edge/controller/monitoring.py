"""The per-frame check on simulated frames, with the box's own automatic exposure, three frames late."""

from collections import deque
from pathlib import Path

from beamsight.formats.unit.reader import parse_unit
from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Frame
from beamsight.measurement import Measurement
from beamsight.result import Result
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight_edge.cameras.exposure import AutoExposure
from beamsight_edge.cameras.simulated_unit import SIMULATED_CAMERA
from beamsight_edge.controller.beam_monitor.classifier import FrameClassifier
from beamsight_edge.controller.beam_monitor.monitor import BeamMonitor
from beamsight_edge.plugin import Arrival

PERIOD_S = 1 / 6


def good_exposure_ms(instrument, scene):
    return SimulatedLidar(instrument).good_exposure(scene).exposure_ms


class Monitored:
    def __init__(self, instrument=SMALL, range_m=100, dark_every=0, exposure_ms=20.0, auto=True, seed=0):
        self.lidar = SimulatedLidar(instrument, seed)
        capture = f"exposure_ms = {exposure_ms}\nauto_exposure = {str(auto).lower()}\n"
        capture += f"laser_off_every = {dark_every}"
        text = f"{self.lidar.unit_text}[safety]\nrange_m = {range_m}\n[capture]\n{capture}\n"
        unit = parse_unit(text, Path("unit.toml"))
        self.alarms, self.frames, self.emitting_since_s = [], 0, None
        self.monitor = BeamMonitor(unit, FrameClassifier(unit, Calibration("none")), 0.0, self.alarms.append)
        self._dark_every, self._auto = dark_every, AutoExposure(unit)
        self.exposure, self._unsettled = self._auto.wanted, 0
        self._under_way = deque([self.exposure] * 3)

    @classmethod
    def running(cls, scene, instrument=SMALL, **settings):
        """Switched on at a fitting exposure, and settled."""
        exposure_ms = good_exposure_ms(instrument, scene)
        monitored = cls(instrument, **{"exposure_ms": exposure_ms} | settings)
        monitored.switch_on(scene)
        monitored.run(scene, 8)
        assert not monitored.alarms
        return monitored

    @property
    def now_s(self):
        return self.frames * PERIOD_S

    def learn_of_rain(self):
        """As after a window with `precipitation`, from which on the exposure lets glints clip."""
        self._auto.learn(Result(Measurement(time=START, unit="box", status="ok", flags=("precipitation",))))

    def switch_on(self, scene):
        self.emitting_since_s = None
        self.show(scene)
        self.emitting_since_s = self.now_s

    def show(self, scene):
        """The frame as the check hands it on, and whether the laser really shone for it."""
        self.frames += 1
        dark = self._dark_every and self.frames % self._dark_every == 0
        lit = self.emitting_since_s is not None and not dark
        if self._auto.wanted != self.exposure:
            self.exposure, self._unsettled = self._auto.wanted, 4
        self._under_way.append(self.exposure)
        pixels = self.lidar.frame(scene, self._under_way.popleft(), laser_on=lit).pixels
        frame, settling = Frame(pixels, START, self.exposure), self._unsettled > 0
        self._unsettled -= 1
        kept = self.monitor.see(frame, Arrival(self.frames, self.now_s, settling), self.emitting_since_s)
        if not settling and (kept or frame).laser_on and self.emitting_since_s is not None:
            self._auto.observe(frame, SIMULATED_CAMERA)
        return kept, lit

    def run(self, scene, frames):
        """`scene` may be a function of the seconds from now. Returns the frames until an alarm, or None."""
        for count in range(1, frames + 1):
            self.show(scene(count * PERIOD_S) if callable(scene) else scene)
            if self.alarms:
                return count
        return None
