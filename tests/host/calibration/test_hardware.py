"""The command on a real driver, playing a video, and on the controller's own state machine."""

import json

import pytest

from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import Scene, wall
from beamsight_edge.archive.lock import sole_use
from beamsight_edge.controller.protocol import Decoder, Request
from beamsight_host.calibration.sources.live import TARGET_FRAMES
from tests.support.calibration import write_unit
from tests.support.controller import FakeController
from tests.support.frames import write_video
from tests.support.processes import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def controller(tmp_path, monkeypatch):
    """A street lamp, brighter than the spot, stays lit when the laser goes off."""
    monkeypatch.chdir(tmp_path)
    lidar, scene = SimulatedLidar(TINY), Scene(Air.with_mor(20_000), obstacles=(wall(400),), power=0.02)
    lit = [True] * (2 + TARGET_FRAMES) + [False] * (1 + TARGET_FRAMES)
    frames = [lidar.frame(scene, Exposure(1, 0), laser_on=on).pixels for on in lit]
    for pixels in frames:
        pixels[100:105, 22:27] += 3000
    write_video(tmp_path / "camera.mkv", frames)
    with FakeController(tmp_path) as fake:
        capture = {"capture.driver": "opencv", "capture.device": "camera.mkv", "capture.frame_rate_hz": 20}
        write_unit(tmp_path, changes=capture | {"controller.port": str(fake.port)})
        yield fake


def laser_requests(controller):
    return [one.laser for one in map(Decoder().push, controller.received) if isinstance(one, Request)]


def test_a_target_is_sighted_against_the_background_and_the_laser_is_left_off(controller, beamsight):
    run = beamsight("calibrate", "range", "--target", 400, "--allow-laser", "--json")
    assert run.status == 0, run.err
    assert json.loads(run.out)["targets"][0]["pixel"] == pytest.approx(TINY.stored_pixel(400), abs=0.1)
    assert (max(laser_requests(controller)), laser_requests(controller)[-1]) == (1, 0)
    wait_until(lambda: not controller.laser)


def test_a_script_must_allow_the_laser(controller, beamsight):
    run = beamsight("calibrate", "range", "--target", 400)
    assert (run.status, "--allow-laser" in run.err, laser_requests(controller)) == (2, True, [])


def test_a_key_that_is_off_is_named(controller, beamsight):
    controller.key = False
    run = beamsight("calibrate", "range", "--target", 400, "--allow-laser")
    assert (run.status, "the key is off" in run.err) == (1, True)


def test_the_running_service_keeps_its_camera(controller, beamsight, tmp_path):
    with sole_use(tmp_path):
        run = beamsight("calibrate", "dark")
    assert (run.status, "systemctl stop" in run.err) == (2, True)
