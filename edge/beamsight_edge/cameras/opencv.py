"""Cameras, GStreamer pipelines and files through OpenCV's VideoCapture.

The V4L2 details follow OpenCV's modules/videoio/src/cap_v4l.cpp. The back end is always named, because
CAP_ANY may pick one that turns 16 bits into 8.
"""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from beamsight.errors import InputError
from beamsight.formats.frames.opencv import silence_opencv
from beamsight.imaging.frame import Exposure, Frame
from beamsight.unit.devices import is_local_camera, is_pipeline, is_v4l2
from beamsight.unit.model import Unit
from beamsight_edge.cameras.interface import CameraError, CameraInfo, Driver, Source
from beamsight_edge.cameras.pacing import Pacer
from beamsight_edge.cameras.pixels import right_aligned
from beamsight_edge.clock import Clock

# V4L2_CID_EXPOSURE_ABSOLUTE counts in 100 µs.
_V4L2_TICK_MS = 0.1
_V4L2_EXPOSURE_MANUAL = 1
_V4L2_BUFFERS = 4
_V4L2_FORMATS = ("GREY", "Y10", "Y12", "Y14", "Y16")
_UNSUPPORTED = -1
_DEFAULT_DEVICE = "/dev/video0"
# The kernel lists here the video devices that have no hardware behind them.
_VIRTUAL_DEVICES = Path("/sys/devices/virtual/video4linux")


def back_end_for(device: str) -> int:
    if is_v4l2(device):
        return cv2.CAP_V4L2
    if is_pipeline(device):
        return cv2.CAP_GSTREAMER
    return cv2.CAP_IMAGES if re.search(r"%\d*d", device) else cv2.CAP_FFMPEG


def _is_loopback(device: str | None) -> bool:
    """Such as v4l2loopback's, into which any program may play a file."""
    device = device or _DEFAULT_DEVICE
    paths = [f"/dev/video{device}"] if device.isdecimal() else re.findall(r"/dev/[^\s\"'!]+", device)
    return any((_VIRTUAL_DEVICES / Path(path).resolve().name).exists() for path in paths or [_DEFAULT_DEVICE])


class OpenCvCamera:
    def __init__(self, unit: Unit, clock: Clock) -> None:
        self._unit, self._clock = unit, clock
        self._device = unit.capture.device or _DEFAULT_DEVICE
        back_end = back_end_for(self._device)
        self._is_v4l2 = back_end == cv2.CAP_V4L2
        is_file = back_end in (cv2.CAP_IMAGES, cv2.CAP_FFMPEG)
        if is_file:
            self._device = str(unit.path.absolute().parent / self._device)
        self._pacer = Pacer(unit.capture.frame_rate_hz, clock) if is_file else None
        # Where it can't be set, the unit file says what it is.
        self._exposure = Exposure(unit.capture.exposure_ms, unit.capture.gain_db)
        self._last_frame_ms = 0.0
        self.dropped_frames = 0
        self.info = CameraInfo(
            f"OpenCV {self._device}", lag_frames=_V4L2_BUFFERS if self._is_v4l2 else 0, loops=is_file
        )
        self._capture = self._open(back_end)
        try:
            self._capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
            if self._is_v4l2:
                self._set_up_v4l2()
        except CameraError:
            self.close()
            raise

    @staticmethod
    def check(unit: Unit) -> None:
        back_end = back_end_for(unit.capture.device or _DEFAULT_DEVICE)
        if back_end == cv2.CAP_GSTREAMER and not re.search(r"GStreamer: +YES", cv2.getBuildInformation()):
            raise InputError(
                f"{unit.path}: [capture] device is a GStreamer pipeline, but this OpenCV was built "
                "without GStreamer; use a build that has it, such as Debian's python3-opencv"
            )
        # A packed format's bytes could pass for padded rows.
        if back_end == cv2.CAP_V4L2 and (unit.capture.pixel_format or "Y16").strip() not in _V4L2_FORMATS:
            raise InputError(
                f"{unit.path}: [capture] pixel_format: expected one of {', '.join(_V4L2_FORMATS)}"
            )

    @staticmethod
    def source(unit: Unit) -> Source:
        return (
            Source.LIVE
            if is_local_camera(unit.capture.device) and not _is_loopback(unit.capture.device)
            else Source.UNPROVEN
        )

    def read(self) -> Frame:
        if self._pacer:
            self._pacer.wait()
        delivered, data = self._capture.read()
        if not delivered or data is None:
            raise CameraError(f"{self._device}: {'has ended' if self._pacer else 'gives no frame'}")
        if self._is_v4l2:
            self._count_dropped()
        depth, left_aligned = self._unit.camera.bit_depth, self._unit.capture.left_aligned
        pixels = right_aligned(self._as_image(data), depth, left_aligned)
        return Frame(pixels, self._clock.now(), self._exposure)

    def set_exposure(self, exposure: Exposure) -> Exposure:
        """Set the exposure time. V4L2's gain has no unit, so it is left as it is."""
        if self.info.exposure_range_ms and exposure.exposure_ms:
            self._capture.set(cv2.CAP_PROP_EXPOSURE, max(1, round(exposure.exposure_ms / _V4L2_TICK_MS)))
            ticks = self._capture.get(cv2.CAP_PROP_EXPOSURE)
            if ticks <= 0:
                raise CameraError(f"{self._device}: the exposure can't be read back")
            self._exposure = Exposure(round(ticks * _V4L2_TICK_MS, 4), self._exposure.gain_db)
        return self._exposure

    def close(self) -> None:
        self._capture.release()

    def _open(self, back_end: int) -> cv2.VideoCapture:
        silence_opencv()
        if back_end == cv2.CAP_FFMPEG and not Path(self._device).is_file():
            raise CameraError(f"{self._device}: no such file")
        device = f"/dev/video{self._device}" if self._device.isdecimal() else self._device
        capture = cv2.VideoCapture(device, back_end)
        if not capture.isOpened():
            raise CameraError(f"{device}: can't be opened: it is unplugged, busy, or closed to this user")
        return capture

    def _set_up_v4l2(self) -> None:
        settings = self._unit.capture
        # Mode 0 turns off the scaling of controls to 0–1, under which "manual" would be 0.25.
        self._capture.set(cv2.CAP_PROP_MODE, 0)
        name = settings.pixel_format or ("GREY" if self._unit.camera.bit_depth == 8 else "Y16")
        self._write("pixel format " + name, {cv2.CAP_PROP_FOURCC: cv2.VideoWriter.fourcc(*name.ljust(4)[:4])})
        if settings.width_px and settings.height_px:
            size = {
                cv2.CAP_PROP_FRAME_WIDTH: settings.width_px,
                cv2.CAP_PROP_FRAME_HEIGHT: settings.height_px,
            }
            self._write(f"size {settings.width_px}×{settings.height_px}", size)
        self._capture.set(cv2.CAP_PROP_FPS, math.ceil(settings.frame_rate_hz))
        # OpenCV divides by the frame interval unchecked, and some drivers report 0.
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        self._frame_rate_hz = rate_hz if math.isfinite(rate_hz) else 0.0
        if self._capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) != _UNSUPPORTED:
            self._write("manual exposure", {cv2.CAP_PROP_AUTO_EXPOSURE: _V4L2_EXPOSURE_MANUAL})
        if self._capture.get(cv2.CAP_PROP_EXPOSURE) != _UNSUPPORTED:
            # OpenCV doesn't tell the bounds: the driver clamps or refuses, and the read-back shows it.
            max_ms = 1000 / max(self._frame_rate_hz, settings.frame_rate_hz)
            self.info = replace(self.info, exposure_range_ms=(_V4L2_TICK_MS, max_ms))

    def _write(self, what: str, values: dict[int, int]) -> None:
        for key, value in values.items():
            self._capture.set(key, value)
        if (found := [self._capture.get(key) for key in values]) != list(values.values()):
            raise CameraError(f"{self._device}: doesn't take {what}: it reads back as {found}")

    def _count_dropped(self) -> None:
        # For V4L2 this position is the kernel's timestamp of the buffer.
        frame_ms = self._capture.get(cv2.CAP_PROP_POS_MSEC)
        if self._last_frame_ms > 0 and self._frame_rate_hz > 0 and not self._unit.capture.external_trigger:
            self.dropped_frames += max(
                0, round((frame_ms - self._last_frame_ms) * self._frame_rate_hz / 1000) - 1
            )
        self._last_frame_ms = frame_ms

    def _as_image(self, data: NDArray[Any]) -> NDArray[Any]:
        """Without conversion, some formats arrive as one row of bytes, or as two channels of bytes."""
        if data.dtype != np.uint8 or not (data.shape[0] == 1 or data.shape[2:] == (2,)):
            return data
        rows = int(self._capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
        columns = int(self._capture.get(cv2.CAP_PROP_FRAME_WIDTH))
        pixel = np.dtype("u1" if self._unit.camera.bit_depth == 8 else "<u2")
        row_bytes, rest = divmod(data.size, max(rows, 1))
        # Drivers pad rows to a boundary, but never to twice their length.
        if (
            rest
            or not columns * pixel.itemsize <= row_bytes < 2 * columns * pixel.itemsize
            or not self._is_v4l2
        ):
            raise CameraError(
                f"{self._device}: {data.size} bytes are not a mono frame of {columns}×{rows} "
                f"at {8 * pixel.itemsize} bits"
            )
        return np.ascontiguousarray(data.reshape(rows, row_bytes)[:, : columns * pixel.itemsize]).view(pixel)


DRIVER: Driver = OpenCvCamera
