import threading
from dataclasses import replace

import pytest

from beamsight_edge.cameras.interface import CameraError
from beamsight_edge.cameras.simulator import SimulatorCamera
from beamsight_edge.clock import SystemClock, VirtualClock
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit, flagged, is_ok

pytestmark = pytest.mark.faults
QUICK = {"capture": {"frame_rate_hz": 40, "read_timeout_s": 1.0}, "processing": {"averaging_s": 0.5}}


class Bench:
    """Opens simulated cameras, and calls `on_open` and `on_read` from inside their driver."""

    def __init__(self, unit, clock):
        self.unit, self.clock = unit, clock
        self.on_open = lambda: None
        self.on_read = lambda frame: frame

    def open(self):
        self.on_open()
        camera = SimulatorCamera(self.unit, self.clock)
        read = camera.read
        camera.read = lambda: self.on_read(read())
        return camera


def unplugged(*_):
    raise CameraError("no such device")


def assert_gapless(records, window_s):
    assert [record.measurement.sequence for record in records] == list(range(1, len(records) + 1))
    span = records[-1].measurement.time - records[0].measurement.time
    assert span.total_seconds() == pytest.approx((len(records) - 1) * window_s)


def test_a_read_that_never_returns_is_left_behind(tmp_path):
    bench, never = Bench(box_unit(**QUICK), SystemClock()), threading.Event()
    with running_box(bench.unit, tmp_path, camera=bench.open, plugins=[]) as box:
        box.next_record(is_ok)
        bench.on_read = lambda frame: never.wait()
        silent = box.next_record(lambda record: {"no_frames", "camera_fault"} <= {*record.measurement.flags})
        bench.on_read = lambda frame: frame
        again = box.next_record(is_ok)
    never.set()
    assert (silent.measurement.status, silent.measurement.mor_m) == ("invalid", None)
    assert "does not answer" in silent.health.readings["camera_fault"]
    assert again.health.camera_reopens >= 1
    assert_gapless(box.records, 0.5)


def test_a_driver_that_stays_stuck_ends_the_process(tmp_path):
    clock, never = VirtualClock(), threading.Event()
    bench = Bench(box_unit(processing={"averaging_s": 60}), clock)
    bench.on_open = lambda: (clock.sleep(60), never.wait())
    with running_box(bench.unit, tmp_path, camera=bench.open, clock=clock, plugins=[]) as box:
        box.ended.result(120)
    never.set()
    assert "stuck" in box.service.restart_reason


def test_an_unplugged_camera_gives_invalid_rows_until_it_is_back(tmp_path):
    bench = Bench(box_unit(**QUICK), SystemClock())
    with running_box(bench.unit, tmp_path, camera=bench.open, plugins=[]) as box:
        box.next_record(is_ok)
        bench.on_open = bench.on_read = unplugged
        gone = box.next_record(lambda record: {"no_frames", "camera_fault"} <= {*record.measurement.flags})
        bench.on_open, bench.on_read = lambda: None, lambda frame: frame
        assert box.next_record(is_ok).measurement.mor_m == pytest.approx(400, rel=0.1)
    assert gone.health.readings["camera_fault"] == "no such device"
    assert_gapless(box.records, 0.5)


def test_a_camera_that_only_a_power_cycle_helps(tmp_path):
    switch = tmp_path / "value"
    switch.write_text("1\n")
    clock = VirtualClock()
    bench = Bench(box_unit(capture={"power_switch": str(switch)}), clock)
    bench.on_open, sleep = unplugged, clock.sleep

    def watch_the_power(seconds):
        if switch.read_text() == "0\n":
            bench.on_open = lambda: None
        sleep(seconds)

    clock.sleep = watch_the_power
    with running_box(bench.unit, tmp_path, camera=bench.open, clock=clock, plugins=[]) as box:
        box.next_record(flagged("camera_fault"))
        box.next_record(is_ok)
    assert switch.read_text() == "1\n"


def test_frames_of_another_size_are_never_measured(tmp_path):
    bench = Bench(box_unit(), VirtualClock())
    bench.on_read = lambda frame: replace(frame, pixels=frame.pixels[:100])
    with running_box(bench.unit, tmp_path, camera=bench.open, clock=bench.clock, plugins=[]) as box:
        record = box.next_record()
    assert record.measurement.status == "invalid"
    assert "48×100" in record.health.readings["camera_fault"]
