"""Stale buffers on a running box, through a real driver."""

from itertools import pairwise

import pytest

from beamsight.formats.frames.png import write_png
from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import Scene
from beamsight_edge.cameras.freshness import Freshness
from beamsight_edge.cameras.interface import CameraError, CameraInfo
from beamsight_edge.cameras.opening import open_camera
from beamsight_edge.cameras.simulator import SimulatorCamera
from beamsight_edge.clock import VirtualClock
from beamsight_edge.controller.factory import create_plugin
from beamsight_edge.plugin import Plugin
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit, flagged, is_ok
from tests.support.cameras import V4L2, Sensor
from tests.support.controller import FakeController
from tests.support.processes import wait_until

FOG = Scene(Air.with_mor(400))
CALIBRATION = SimulatedLidar(TINY).calibration([Exposure(0.25, 0.0)])


class Witness(Plugin):
    def __init__(self):
        self.seen = []

    def on_frame(self, frame, arrival):
        self.seen.append(frame.pixels.tobytes())
        return frame


@pytest.mark.parametrize("buffers", [1, 2, 4, 16, 64])
def test_stale_buffers_reach_no_value_and_no_plugin_however_often_it_reopens(tmp_path, monkeypatch, buffers):
    clock, witness = VirtualClock(), Witness()
    sensor = Sensor(monkeypatch, FOG, sleep=clock.sleep, exposure_ms=0.25)
    sensor.retouch = lambda _: sensor.frames == 64 and setattr(sensor, "ring", buffers)
    unit = box_unit(capture=V4L2, processing={"averaging_s": 8})
    with running_box(unit, tmp_path, clock=clock, plugins=[witness], calibration=CALIBRATION) as box:
        honest, stalling, *stalled = (box.next_record() for _ in range(4))
        sensor.ring = 0
        box.next_record(is_ok)
    assert (honest.measurement.status, stalling.measurement.status) == ("ok", "suspect")
    assert honest.measurement.frames + stalling.measurement.frames <= 64
    for record in stalled:
        assert (record.measurement.status, record.measurement.frames) == ("invalid", 0)
        assert {"repeated_frames", "camera_fault"} <= {*record.measurement.flags}
        assert "same frames" in record.health.readings["camera_fault"]
    assert len(set(witness.seen)) == len(witness.seen)


@pytest.mark.slow
def test_stale_buffers_switch_the_laser_off(tmp_path, monkeypatch):
    with FakeController(tmp_path) as pico:
        sensor = Sensor(monkeypatch, FOG, lambda: pico.laser, exposure_ms=0.25)
        tables = {"controller": {"port": str(pico.port)}, "processing": {"averaging_s": 1}}
        unit = box_unit(capture=V4L2 | {"frame_rate_hz": 20}, **tables)
        with running_box(unit, tmp_path, plugins=[create_plugin(unit)], calibration=CALIBRATION) as box:
            wait_until(lambda: sensor.lit_frames > 8 and pico.laser)
            sensor.ring = 4
            box.next_record(flagged("no_frames"))
            asked = len(pico.received)
            box.next_record(flagged("camera_fault"))
            assert not pico.laser
            assert all(line.split()[4] == b"0" for line in pico.received[asked:].splitlines()[1:-1])


def test_a_script_gets_no_stale_frame(monkeypatch):
    clock = VirtualClock()
    sensor = Sensor(monkeypatch, FOG, sleep=clock.sleep, exposure_ms=0.25)
    with open_camera(box_unit(capture=V4L2), clock) as camera:
        for _ in range(4):
            camera.read()
        sensor.ring = 4
        with pytest.raises(CameraError, match="same frames"):
            camera.read()


@pytest.mark.parametrize(("frames", "status"), [(4, "suspect"), (12, "ok")])
def test_a_looping_replay_counts_each_frame_once_a_window(tmp_path, frames, status):
    lidar = SimulatedLidar(TINY)
    for number in range(frames):
        write_png(tmp_path / f"{number}.png", lidar.frame(FOG, Exposure(0.25, 0.0)))
    unit = box_unit(capture={"driver": "replay", "device": str(tmp_path)})
    with running_box(
        unit, tmp_path / "data", clock=VirtualClock(), plugins=[], calibration=CALIBRATION
    ) as box:
        measurements = [box.next_record().measurement for _ in range(3)]
    assert [(each.status, each.frames) for each in measurements] == [(status, frames)] * 3


def test_the_simulator_has_new_noise_each_time_it_is_opened():
    clock = VirtualClock()
    frames = [SimulatorCamera(box_unit(), clock).read().pixels for _ in range(3)]
    assert all((earlier != later).any() for earlier, later in pairwise(frames))


def test_a_slow_camera_gets_past_the_buffers_that_it_held_when_it_was_reopened():
    freshness = Freshness(box_unit(capture={"frame_rate_hz": 1}))
    lidar, info = SimulatedLidar(TINY), CameraInfo("V4L2", lag_frames=4)
    *held, new = (lidar.frame(FOG, Exposure(0.25, 0.0)) for _ in range(5))
    found = [freshness.is_new(frame, info) for frame in (*held, *held, new)]
    assert found == [True] * 4 + [False] * 4 + [True]


def test_a_window_names_its_camera_fault_after_the_camera_is_back(tmp_path, monkeypatch):
    clock = VirtualClock()
    sensor = Sensor(monkeypatch, FOG, sleep=clock.sleep, exposure_ms=0.25)
    sensor.retouch = lambda pixels: sensor.frames == 5 and pixels.fill(5000)
    with running_box(
        box_unit(capture=V4L2), tmp_path, clock=clock, plugins=[], calibration=CALIBRATION
    ) as box:
        record = box.next_record()
    assert record.measurement.frames > 5 and "bit_depth" in record.health.readings["camera_fault"]
