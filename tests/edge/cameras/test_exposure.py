from dataclasses import replace

import numpy as np
import pytest

from beamsight.imaging.frame import Exposure
from beamsight.imaging.records import CorrectedImage
from beamsight.result import Result
from beamsight.simulation.air import Air
from beamsight.simulation.scene import DAY, NIGHT, SUNLIT_FOG, Scene, bird
from beamsight_edge.cameras.exposure import AutoExposure, exposure_ladder
from beamsight_edge.cameras.freshness import Freshness
from beamsight_edge.cameras.interface import CameraError
from beamsight_edge.cameras.opening import open_camera
from beamsight_edge.cameras.settling import SettlingReader
from beamsight_edge.cameras.simulated_unit import SIMULATED_CAMERA
from beamsight_edge.cameras.simulator import SimulatorCamera
from beamsight_edge.clock import VirtualClock
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit, record
from tests.support.cameras import V4L2, Sensor

UNIT = box_unit(capture={"exposure_ms": 20, "min_exposure_ms": 0.01})
MIST = Scene(Air.with_mor(3000))


def run(scene, frames=100, prepare=lambda camera: None, unit=UNIT, **options):
    """The settled frames, and the control."""
    clock, control, settled = VirtualClock(), AutoExposure(unit), []
    camera = SimulatorCamera(unit, clock, scene)
    prepare(camera)
    reader = SettlingReader(camera, unit.capture, Freshness(unit), clock)
    for _ in range(frames):
        reader.set_exposure(control.wanted)
        frame, arrival = reader.read()
        if not arrival.settling:
            settled.append(frame)
            control.observe(frame, camera.info, **options)
    return settled, control


@pytest.mark.parametrize(("mor_m", "sky"), [(40_000, NIGHT), (20_000, DAY), (800, NIGHT), (100, SUNLIT_FOG)])
def test_it_settles_unsaturated_from_clear_night_to_sunlit_fog(mor_m, sky):
    scene = Scene(Air.with_mor(mor_m), sky)
    frames, control = run(lambda _: scene)
    assert len({frame.exposure for frame in frames[-40:]}) == 1
    assert 0.25 < np.sort(frames[-1].pixels, axis=None)[-10] / 4095 < 0.9
    assert not control.stuck


def test_frames_that_show_a_change_late_are_dropped():
    frames, _ = run(lambda _: MIST, unit=box_unit(capture={"exposure_ms": 0.05}))
    per_ms = [(frame.pixels.mean() - 61.4) / frame.exposure.scale for frame in frames]
    assert len({frame.exposure for frame in frames}) > 1
    assert per_ms == pytest.approx([per_ms[-1]] * len(per_ms), rel=0.25)


def test_a_bird_changes_nothing():
    flash = replace(MIST, obstacles=(bird(60),))
    frames, _ = run(lambda elapsed_s: flash if 12 < elapsed_s < 13 else MIST)
    assert len({frame.exposure for frame in frames[-50:]}) == 1


def test_a_dark_laser_can_be_kept_from_raising_it():
    dark = replace(MIST, power=0)
    assert run(lambda _: dark)[1].wanted.exposure_ms == 160
    assert run(lambda _: dark, may_brighten=False)[1].wanted.exposure_ms == 20


def test_a_camera_that_ignores_the_setting_is_noticed():
    def deaf(camera):
        camera.set_exposure = lambda _: Exposure(20, 0.0)

    assert run(lambda _: MIST, prepare=deaf)[1].stuck


def test_a_camera_that_only_pretends_to_obey_is_noticed():
    def pretending(camera):
        read, asked = camera.read, []
        camera.set_exposure(Exposure(0.5, 0.0))
        camera.set_exposure = lambda exposure: asked.append(exposure) or exposure
        camera.read = lambda: replace(read(), exposure=asked[-1])

    unit = box_unit(capture={"exposure_ms": 0.5})
    assert run(lambda _: MIST, prepare=pretending, unit=unit)[1].stuck


def test_gain_rises_only_at_the_longest_time():
    settings = box_unit(capture={"exposure_ms": 20, "min_exposure_ms": 40, "max_gain_db": 13}).capture
    steps = [(step.exposure_ms, step.gain_db) for step in exposure_ladder(settings, SIMULATED_CAMERA)]
    assert steps == [(40, 0), (80, 0), (160, 0), (160, 6), (160, 12)]


def test_a_script_gets_only_settled_frames():
    with open_camera(box_unit(capture={"exposure_ms": 0.05}), VirtualClock()) as camera:
        dim = camera.read().pixels.max()
        camera.set_exposure(Exposure(0.1, 0.0))
        assert camera.read().pixels.max() > 1.5 * dim


TRIGGERED = {"external_trigger": True, "laser_off_every": 2}


@pytest.mark.parametrize(("rate_hz", "longest_ms"), [(6, 137), (10, 70), (20, 20)])
@pytest.mark.parametrize("capture", [{}, {"max_exposure_ms": 1000}, {"min_exposure_ms": 500}])
@pytest.mark.parametrize("exposure_ms", [17, 20, 22, 150])
def test_no_step_reaches_into_the_triggers_margin(rate_hz, longest_ms, capture, exposure_ms):
    settings = box_unit(capture=TRIGGERED | capture | {"frame_rate_hz": rate_hz, "exposure_ms": exposure_ms})
    assert longest_ms / 2 < exposure_ladder(settings.capture, SIMULATED_CAMERA)[-1].exposure_ms <= longest_ms


def test_nobody_gets_an_exposure_in_the_margin(monkeypatch):
    clock = VirtualClock()
    with open_camera(box_unit(capture=TRIGGERED), clock) as camera:
        assert camera.set_exposure(Exposure(160, 0.0)).exposure_ms == 137
    Sensor(monkeypatch, MIST, exposure_ms=140)
    unsettable = box_unit(capture=TRIGGERED | V4L2 | {"exposure_ms": 140})
    with pytest.raises(CameraError, match="the beam leaks"), open_camera(unsettable, clock):
        pass


@pytest.mark.parametrize("ceiling", [3000, 1800])
def test_it_learns_where_the_frames_really_clip(tmp_path, caplog, ceiling):
    unit, clock = box_unit(capture={"exposure_ms": 2}), VirtualClock()

    class Clipping(SimulatorCamera):
        def read(self):
            frame = super().read()
            return replace(frame, pixels=frame.pixels.clip(max=ceiling))

    with running_box(unit, tmp_path, camera=lambda: Clipping(unit, clock), clock=clock, plugins=[]) as box:
        rows = [box.next_record().measurement for _ in range(6)]
    assert "saturated" in rows[0].flags and f"clip at {ceiling}" in caplog.text
    assert (rows[-1].status, rows[-1].mor_m) == ("ok", pytest.approx(400, rel=0.05))


def test_a_ceiling_that_the_frames_pass_is_forgotten():
    frames, control = run(lambda _: MIST)
    settled, image = (
        control.wanted,
        CorrectedImage(*[np.zeros((1, 1))] * 3, 0, 1, 1, 1, True, ceiling_counts=500),
    )
    control.learn(Result(record().measurement.flagged("saturated"), image=image))
    for frame in frames[-30:]:
        control.observe(frame, SIMULATED_CAMERA)
    assert control.wanted == settled
