import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from beamsight.errors import BeamsightError
from beamsight.formats.calibration.bundle import write_bundle
from beamsight.formats.calibration.manifest import CameraIdentity, Origin
from beamsight.formats.frames.png import write_png
from beamsight.formats.strips import read_strip
from beamsight.imaging.frame import Exposure
from beamsight.pipeline import Pipeline, PipelineState
from beamsight.quality import Status
from beamsight.simulation.air import Air
from beamsight.simulation.features import Stretch
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.particles import fog
from beamsight.simulation.scene import SUNLIT_FOG, Scene
from beamsight.simulation.weather import Weather
from beamsight_edge.archive.retention import Retention
from beamsight_edge.archive.store import Archive
from beamsight_edge.cameras.simulator import SimulatorCamera
from beamsight_edge.clock import SystemClock, VirtualClock
from beamsight_edge.plugin import HealthNote, Plugin
from beamsight_edge.service import hooks
from beamsight_edge.service.embedded import running_box
from beamsight_edge.service.memory import recall
from tests.support.box import START, box_unit, flagged, is_ok
from tests.support.processes import wait_until

FOG = Scene(Air.with_mor(400))


def box_in(folder, unit=None, scene=FOG, plugins=(), prepare=lambda camera: None, **options):
    unit, clock = unit or box_unit(), VirtualClock()

    def camera():
        prepare(simulated := SimulatorCamera(unit, clock, scene if callable(scene) else lambda _: scene))
        return simulated

    return running_box(unit, folder, clock=clock, camera=camera, plugins=plugins, **options)


@pytest.mark.parametrize("far_end", ["top", "right"])
def test_it_measures_the_simulated_air_and_keeps_a_strip_that_gives_the_same(tmp_path, far_end):
    unit = box_unit(instrument=replace(TINY, far_end=far_end), archive={"keep_strips": True})
    with box_in(tmp_path, unit) as box:
        first, record = box.next_record(), box.next_record()
        checks = box.service.self_test()
    assert (record.measurement.status, record.measurement.frames) == ("ok", pytest.approx(24, abs=1))
    assert record.measurement.mor_m == pytest.approx(400, rel=0.05)
    assert (record.health.alarm_level, record.health.warnings) == (2, ())
    assert record.profile.extinction_per_km[10] == pytest.approx(FOG.air.extinction_per_km, rel=0.1)
    assert all(check.passed for check in checks)
    strip = read_strip(min((tmp_path / "files/strips").iterdir()), unit)
    again = Pipeline(unit, box.service.calibration).measure(strip.stack, strip.end_time).measurement
    assert again.mor_m == pytest.approx(first.measurement.mor_m, rel=1e-3)


def test_no_ok_value_is_wrong_while_fog_and_sun_come_suddenly(tmp_path):
    mist, bright = Scene(Air.with_mor(2000)), Scene(Air.with_mor(150), SUNLIT_FOG)
    with box_in(tmp_path, scene=lambda elapsed_s: mist if elapsed_s < 12 else bright) as box:
        rows = [box.next_record().measurement for _ in range(8)]
    assert rows[2].status == rows[7].status == "ok"
    assert all(row.mor_m == pytest.approx(150, rel=0.1) for row in rows[3:] if row.status == "ok")


def test_in_rain_the_exposure_settles_and_the_value_is_right(tmp_path):
    unit = box_unit(processing={"averaging_s": 15})
    with box_in(tmp_path, unit, Weather("rain", 1500).scene(0)) as box:
        rows = [box.next_record().measurement for _ in range(5)]
    assert all("precipitation" in row.flags for row in rows)
    for row in rows[-2:]:
        assert row.frames == pytest.approx(90, abs=1), "a change of exposure costs four frames"
        assert abs(row.mor_m - 1500) < min(row.mor_uncertainty_m, 200)


def test_a_bank_has_a_front_and_what_was_seen_of_the_path_outlives_a_restart(tmp_path):
    clear = Air.with_mor(8000)
    bank = Scene(clear.with_layer(fog(7.0), 15.0, Stretch(300)))

    def last_row_and_memory(scene):
        with box_in(tmp_path, scene=scene) as box:
            row = [box.next_record().measurement for _ in range(2)][-1]
        with Archive(tmp_path) as archive:
            return row, recall(archive, "pipeline", PipelineState).weather

    row, before = last_row_and_memory(Scene(clear))
    assert row.fog_front_m is None
    row, after = last_row_and_memory(bank)
    assert (row.status, row.fog_front_m) == ("ok", pytest.approx(290, rel=0.05))
    assert after.echoes.open_until_m == before.echoes.open_until_m > 500


def test_laser_off_frames_remove_a_sky_with_detail(tmp_path):
    hillside = Scene(Air.with_mor(1000), sky=3.0, sky_structure=0.3)
    with box_in(
        tmp_path, box_unit(capture={"laser_off_every": 2}, processing={"averaging_s": 20}), hillside
    ) as box:
        row = [box.next_record() for _ in range(2)][-1].measurement
    assert (row.frames, row.mor_m) == (pytest.approx(60, abs=1), pytest.approx(1000, rel=0.1))


def test_a_dark_from_another_temperature_makes_the_value_suspect(tmp_path):
    with box_in(tmp_path, prepare=lambda camera: setattr(camera, "temperature_c", 65.0)) as box:
        record = box.next_record()
    assert (record.measurement.status, "no_matching_dark" in record.measurement.flags) == ("suspect", True)
    assert "camera_hot" in record.health.warnings


def test_the_alarm_outlives_a_restart_with_a_dead_laser_and_a_damaged_archive(tmp_path):
    with box_in(tmp_path) as box:
        box.next_record(is_ok)
    with (tmp_path / "archive.sqlite").open("rb+") as file:
        file.write(bytes(100))
    with box_in(tmp_path, scene=replace(FOG, power=0)) as box:
        record = box.next_record()
    assert (record.measurement.flags, record.health.alarm_level) == (("no_beam",), 2)
    assert record.measurement.alarm_level == 2


def test_another_camera_than_the_calibrated_one_gives_no_value(tmp_path):
    identity = CameraIdentity(rows=260, columns=48, bit_depth=12, serial="A")
    calibration = SimulatedLidar(TINY).calibration([Exposure(0.25, 0.0)])
    write_bundle(tmp_path / "a.bscal", calibration, Origin(unit=TINY.id, camera=identity, created=START))
    unit = box_unit(tmp_path, calibration={"bundle": "a.bscal"})
    with box_in(
        tmp_path, unit, prepare=lambda camera: setattr(camera, "info", replace(camera.info, serial="B"))
    ) as box:
        row = box.next_record().measurement
        assert (box.service.camera_serial, box.service.latest_frame is not None) == ("B", True)
    assert (row.status, row.flags) == ("invalid", ("calibration_fault",))


def test_a_recording_is_replayed_over_and_over(tmp_path):
    lidar, exposure = SimulatedLidar(TINY), Exposure(0.25, 0.0)
    for number in range(12):
        write_png(tmp_path / f"frames/{number}.png", lidar.frame(FOG, exposure))
    unit = box_unit(tmp_path, capture={"driver": "replay", "device": "frames"})
    options = {"clock": VirtualClock(), "plugins": [], "calibration": lidar.calibration([exposure])}
    with running_box(unit, tmp_path / "data", **options) as box:
        assert box.next_record(is_ok).measurement.mor_m == pytest.approx(400, rel=0.1)


def test_a_crash_in_the_pipeline_costs_one_window(tmp_path, monkeypatch):
    measure, calls = Pipeline.measure, iter([1, 0])
    monkeypatch.setattr(Pipeline, "measure", lambda *given: 1 / next(calls, 1) and measure(*given))
    with box_in(tmp_path) as box:
        assert box.next_record(flagged("processing_fault")).measurement.status == "invalid"
        assert box.next_record(is_ok).measurement.sequence == 3


class Counter(Plugin):
    frames = 0

    def on_frame(self, frame, arrival):
        self.frames += 1
        return frame


@pytest.mark.parametrize("stalled", [(Pipeline, "measure"), (Retention, "tidy")])
def test_a_stalled_inversion_or_clean_up_costs_no_frame(tmp_path, monkeypatch, stalled):
    entered, release, work = threading.Event(), threading.Event(), getattr(*stalled)
    monkeypatch.setattr(*stalled, lambda *given: (entered.set(), release.wait(), work(*given))[-1])
    unit, counter = box_unit(capture={"frame_rate_hz": 60}, processing={"averaging_s": 0.25}), Counter()
    with running_box(unit, tmp_path, clock=SystemClock(), plugins=[counter]) as box:
        assert entered.wait(60)
        target = counter.frames + 30
        wait_until(lambda: counter.frames >= target)
        release.set()
        rows = [box.next_record().measurement for _ in range(4)]
    assert (rows[-1].time - rows[0].time).total_seconds() == pytest.approx(0.75)


def test_a_plugin_that_voids_a_window_leaves_no_value(tmp_path):
    class Voiding(Plugin):
        def amend(self, measurement):
            return measurement.flagged("laser_off", Status.INVALID)

    with box_in(tmp_path, plugins=[Voiding()]) as box:
        record = box.next_record()
    row = record.measurement
    assert (row.mor_m, row.extinction_per_km, row.mor_10min_m, record.profile) == (None,) * 4
    assert "laser_off" in row.flags


def test_broken_plugins_become_warnings_and_are_started_again(tmp_path, monkeypatch):
    monkeypatch.setattr(hooks, "HOOK_DEADLINE_S", 1.0)
    never, attempts = threading.Event(), iter([False])

    class Late(Plugin):
        name = "late"

        def start(self, box):
            if not next(attempts, True):
                raise BeamsightError("not yet")

        def health(self):
            return HealthNote(readings={"up": True, "odd": float("nan")})

    class Hanging(Plugin):
        name = "hanging"

        def amend(self, measurement):
            never.wait()

    with box_in(tmp_path, plugins=[Late(), Hanging()]) as box:
        first, second = box.next_record(), box.next_record(lambda record: record.health.readings)
    never.set()
    assert first.health.warnings == ("late_fault", "hanging_fault")
    assert (is_ok(second), second.health.readings) == (True, {"up": True, "odd": None})


def test_the_laser_is_stopped_first(tmp_path):
    stopped = []
    parts = [Plugin() for _ in range(3)]
    for number, part in enumerate(parts):
        part.stop = lambda number=number: stopped.append(number)
    parts[0].laser = SimpleNamespace(emitting=True)
    with box_in(tmp_path, plugins=parts) as box:
        box.next_record()
    assert stopped == [0, 2, 1]
