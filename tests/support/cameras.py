"""A simulated sensor behind OpenCV's V4L2 back end, which sees a beam only while the laser is on."""

import time
from collections import deque

import cv2

from beamsight.imaging.frame import Exposure
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar

V4L2 = {"driver": "opencv", "device": "/dev/stand-in"}


class Sensor:
    """With `ring` set, it hands out that many of its last buffers in turn. `retouch` may change a frame."""

    def __init__(self, monkeypatch, scene, lit=lambda: True, sleep=time.sleep, exposure_ms=None):
        self.scene, self.ring, self.retouch = scene, 0, lambda pixels: None
        self.lit_frames = self.frames = 0
        self._lit, self._sleep, self._fixed_ms = lit, sleep, exposure_ms
        self._lidar, self._buffers = SimulatedLidar(TINY), deque(maxlen=64)
        self._values = {cv2.CAP_PROP_POS_MSEC: 0} | ({} if exposure_ms else {cv2.CAP_PROP_EXPOSURE: 10})
        monkeypatch.setattr(cv2, "VideoCapture", lambda *_: self)

    def isOpened(self):
        return True

    def get(self, key):
        return float(self._values.get(key, -1))

    def set(self, key, value):
        self._values[key] = value

    def read(self):
        self._sleep(1 / self._values[cv2.CAP_PROP_FPS])
        self.frames += 1
        if self.ring:
            return True, self._buffers[self.frames % self.ring - self.ring].copy()
        exposure = Exposure(self._fixed_ms or self._values[cv2.CAP_PROP_EXPOSURE] / 10, 0.0)
        self.lit_frames += (lit := bool(self._lit()))
        self._buffers.append(pixels := self._lidar.frame(self.scene, exposure, laser_on=lit).pixels)
        self.retouch(pixels)
        return True, pixels.copy()

    def release(self):
        pass
