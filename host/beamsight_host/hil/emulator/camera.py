"""A simulated camera that exposes on the trigger pin, and sees a beam only while the laser pin is high."""

from dataclasses import replace

from beamsight.imaging.frame import Exposure, Frame
from beamsight.simulation.air import Air
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import TWILIGHT, Scene, wall
from beamsight.unit.model import Unit
from beamsight_edge.cameras.simulated_unit import SIMULATED_CAMERA, instrument_of
from beamsight_host.hil.emulator.wires import Wires

MOR_M = 800.0
# A 1.4-megapixel frame at two bytes a pixel, over gigabit Ethernet.
_READOUT_S = 0.025
_POLL_S = 0.002


class TriggeredCamera:
    def __init__(self, unit: Unit, wires: Wires) -> None:
        self.info, self.dropped_frames = SIMULATED_CAMERA, 0
        self._wires, self._lidar = wires, SimulatedLidar(instrument_of(unit))
        self._scene = Scene(Air.with_mor(MOR_M), TWILIGHT)
        self._exposure = Exposure(unit.capture.exposure_ms, unit.capture.gain_db)
        self._trigger_s = wires.read().trigger_s

    def read(self) -> Frame:
        wires = self._wires
        while (start_s := wires.read().trigger_s) == self._trigger_s:
            wires.sleep(_POLL_S)
        self._trigger_s, end_s = start_s, start_s + (self._exposure.exposure_ms or 1.0) / 1000
        wires.sleep(end_s + _READOUT_S - wires.monotonic())
        signals = wires.read()
        blocked = signals.obstacle_m and signals.obstacle_since_s <= start_s
        scene = replace(
            self._scene,
            power=round(signals.lit_fraction(start_s, end_s), 2),
            obstacles=(wall(signals.obstacle_m),) if blocked else (),
        )
        return self._lidar.frame(scene, self._exposure, wires.now())

    def set_exposure(self, exposure: Exposure) -> Exposure:
        self._exposure = exposure
        return exposure

    def close(self) -> None:
        self._lidar.expect.cache_clear()
