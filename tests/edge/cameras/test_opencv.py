import cv2
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.imaging.frame import Exposure
from beamsight_edge.cameras.drivers import open_driver
from beamsight_edge.cameras.interface import CameraError
from beamsight_edge.clock import VirtualClock
from tests.support.box import box_unit

FRAMES = np.random.default_rng(1).integers(0, 4096, (3, 260, 48), dtype=np.uint16)


def camera(folder, device, depth=12, **capture):
    unit = box_unit(
        folder, camera={"bit_depth": depth}, capture={"driver": "opencv", "device": device, **capture}
    )
    return open_driver(unit, VirtualClock())


def write_video(path, frames, *options):
    video = cv2.VideoWriter(str(path), cv2.CAP_FFMPEG, cv2.VideoWriter.fourcc(*"FFV1"), 6, (48, 260), options)
    for frame in frames:
        video.write(frame)
    video.release()


@pytest.mark.parametrize("device", ["beam.mkv", "%03d.png"])
def test_files_keep_every_bit(tmp_path, device):
    write_video(
        tmp_path / "beam.mkv",
        FRAMES,
        cv2.VIDEOWRITER_PROP_DEPTH,
        cv2.CV_16U,
        cv2.VIDEOWRITER_PROP_IS_COLOR,
        0,
    )
    for number, frame in enumerate(FRAMES):
        cv2.imwrite(str(tmp_path / f"{number:03}.png"), frame)
    source = camera(tmp_path, device)
    assert np.array_equal([source.read().pixels for _ in FRAMES], FRAMES)
    with pytest.raises(CameraError, match="has ended"):
        source.read()


def test_an_8_bit_video_is_not_taken_for_12_bits(tmp_path):
    write_video(tmp_path / "beam.mkv", FRAMES.astype(np.uint8), cv2.VIDEOWRITER_PROP_IS_COLOR, 0)
    with pytest.raises(CameraError, match="uint8"):
        camera(tmp_path, "beam.mkv").read()


@pytest.mark.parametrize(
    ("device", "capture", "error", "message"),
    [
        ("absent.mkv", {}, CameraError, "no such file"),
        ("videotestsrc ! appsink", {}, InputError, "without GStreamer"),
        ("0", {"pixel_format": "Y10P"}, InputError, "expected one of GREY"),
    ],
)
def test_what_cannot_be_opened_says_why(tmp_path, device, capture, error, message):
    with pytest.raises(error, match=message):
        camera(tmp_path, device, **capture)


class V4l2:
    """OpenCV's V4L2 back end, after cap_v4l.cpp: 8-bit BGR by default, and flat bytes without conversion."""

    def __init__(self):
        self.values = {cv2.CAP_PROP_CONVERT_RGB: 1, cv2.CAP_PROP_MODE: 1, cv2.CAP_PROP_AUTO_EXPOSURE: 3}
        self.values |= {cv2.CAP_PROP_EXPOSURE: 100, cv2.CAP_PROP_POS_MSEC: 0}
        self.ignored, self.padding, self.frames = set(), 0, 0

    def isOpened(self):
        return True

    def get(self, key):
        return float(self.values.get(key, -1))

    def set(self, key, value):
        if key == cv2.CAP_PROP_AUTO_EXPOSURE and self.values[cv2.CAP_PROP_MODE]:
            value *= 4
        automatic = key == cv2.CAP_PROP_EXPOSURE and self.values[cv2.CAP_PROP_AUTO_EXPOSURE] != 1
        if key not in self.ignored and not automatic:
            self.values[key] = min(value, 500) if key == cv2.CAP_PROP_EXPOSURE else value
        return True

    def read(self):
        self.frames += 1
        self.values[cv2.CAP_PROP_POS_MSEC] += 1000 / 6
        if self.values[cv2.CAP_PROP_CONVERT_RGB]:
            return True, np.zeros((260, 48, 3), np.uint8)
        return True, np.pad(FRAMES[self.frames % 3].view(np.uint8), ((0, 0), (0, self.padding))).reshape(
            1, -1
        )

    def release(self):
        pass


@pytest.fixture
def v4l2(monkeypatch):
    device = V4l2()
    monkeypatch.setattr(cv2, "VideoCapture", lambda name, back_end: device)
    return device


@pytest.mark.parametrize("padding", [0, 32])
def test_flat_bytes_become_a_16_bit_image(tmp_path, v4l2, padding):
    v4l2.padding = padding
    assert np.array_equal(camera(tmp_path, "0").read().pixels, FRAMES[1])


def test_frames_carry_the_exposure_that_was_read_back(tmp_path, v4l2):
    source = camera(tmp_path, "0")
    assert source.set_exposure(Exposure(2.5, 0)).exposure_ms == 2.5
    source.set_exposure(Exposure(80, 0))
    assert source.read().exposure.exposure_ms == 50


def test_a_gap_in_the_timestamps_counts_as_dropped_frames(tmp_path, v4l2):
    source = camera(tmp_path, "0")
    source.read()
    v4l2.values[cv2.CAP_PROP_POS_MSEC] += 500
    source.read()
    assert source.dropped_frames == 3


def test_a_driver_with_no_frame_interval_still_works(tmp_path, v4l2):
    v4l2.values[cv2.CAP_PROP_FPS], v4l2.ignored = np.inf, {cv2.CAP_PROP_FPS}
    assert camera(tmp_path, "0").info.exposure_range_ms[1] == pytest.approx(1000 / 6)


@pytest.mark.parametrize("key", [cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_FRAME_WIDTH])
def test_a_setting_that_is_silently_ignored_is_an_error(tmp_path, v4l2, key):
    v4l2.ignored = {key}
    with pytest.raises(CameraError, match="reads back"):
        camera(tmp_path, "0")
