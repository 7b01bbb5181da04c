"""Telling which frames were taken while a change of exposure was still on its way."""

from beamsight.imaging.frame import Exposure, Frame
from beamsight_edge.cameras.interface import Camera
from beamsight_edge.clock import Clock
from beamsight_edge.plugin import Arrival


class SettlingReader:
    """Reads frames, and marks those taken just after a change of exposure.

    Used on the camera's own thread.
    """

    def __init__(self, driver: Camera, settle_frames: int, clock: Clock) -> None:
        self.driver, self._clock = driver, clock
        self._settle_frames = settle_frames + driver.info.lag_frames
        self._unsettled = 0
        self._delivered = 0
        self.dropped_frames = 0
        self.exposure: Exposure | None = None

    def set_exposure(self, wanted: Exposure) -> Exposure:
        found = self.driver.set_exposure(wanted)
        if found != self.exposure and self.driver.info.exposure_range_ms:
            self._unsettled = self._settle_frames
        self.exposure = found
        return found

    def read(self) -> tuple[Frame, Arrival]:
        frame = self.driver.read()
        self.dropped_frames = self.driver.dropped_frames
        arrival = Arrival(self._delivered + self.dropped_frames, self._clock.monotonic(), self._unsettled > 0)
        self._delivered += 1
        self._unsettled = max(0, self._unsettled - 1)
        return frame, arrival
