"""Recorded frames, played over and over at the unit file's frame rate and dated now."""

from collections.abc import Iterator
from dataclasses import replace

from beamsight.errors import InputError
from beamsight.formats.frames.files import find_files
from beamsight.formats.frames.reading import read_frames
from beamsight.imaging.frame import Exposure, Frame
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import CameraInfo, Driver, Source
from beamsight_edge.cameras.pacing import Pacer
from beamsight_edge.clock import Clock


def _files(unit: Unit) -> list[str]:
    if unit.capture.device is None:
        raise InputError(f"{unit.path}: set [capture] device to the folder or file of frames to replay")
    return find_files(unit.path.absolute().parent / unit.capture.device)


class ReplayCamera:
    def __init__(self, unit: Unit, clock: Clock) -> None:
        self._files, self._bit_depth, self._clock = _files(unit), unit.camera.bit_depth, clock
        self.info, self.dropped_frames = CameraInfo(f"Replay of {unit.capture.device}", loops=True), 0
        self._frames: Iterator[Frame] = iter(())
        self._exposure = Exposure()
        self._pacer = Pacer(unit.capture.frame_rate_hz, clock)

    @staticmethod
    def check(unit: Unit) -> None:
        next(read_frames(_files(unit), unit.camera.bit_depth))

    @staticmethod
    def source(unit: Unit) -> Source:
        return Source.STAND_IN

    def read(self) -> Frame:
        self._pacer.wait()
        if (frame := next(self._frames, None)) is None:
            self._frames = read_frames(self._files, self._bit_depth)
            frame = next(self._frames)
        self._exposure = frame.exposure
        return replace(frame, time=self._clock.now())

    def set_exposure(self, exposure: Exposure) -> Exposure:
        """A recording keeps the exposure that it was taken with."""
        return self._exposure

    def close(self) -> None:
        self._frames = iter(())


DRIVER: Driver = ReplayCamera
