"""A service that falls behind, or whose card fails, loses little, and says what it loses."""

import itertools
import logging
import threading
from unittest.mock import Mock

import numpy as np
import pytest

from beamsight.imaging.stack import Stack, StackPart
from beamsight.pipeline import Pipeline
from beamsight_edge.archive.database import ArchiveError
from beamsight_edge.archive.lock import sole_use
from beamsight_edge.archive.retention import Retention
from beamsight_edge.archive.store import Archive
from beamsight_edge.clock import VirtualClock
from beamsight_edge.controller.plugin import ControllerPlugin
from beamsight_edge.health.status import describe, read_status
from beamsight_edge.plugin import HealthNote, Plugin
from beamsight_edge.service import loop, stage, storing
from beamsight_edge.service.embedded import running_box
from beamsight_edge.service.fault_log import REPEAT_EVERY_S, FaultLog
from beamsight_edge.service.stage import Stage
from beamsight_edge.service.storing import Storer
from tests.support.box import START, box_unit, flagged, record
from tests.support.processes import wait_until

BEHIND = 8


@pytest.fixture
def held_up(tmp_path, monkeypatch):
    """Runs a box until one step of it is `BEHIND` windows behind, and returns what it stored."""

    def run(owner, step, stopped_meanwhile=False, plugins=(), counted="processing_fault"):
        release, work, clock = threading.Event(), getattr(owner, step), VirtualClock()
        monkeypatch.setattr(owner, step, lambda *given: (release.wait(), work(*given))[1])
        # In virtual time capture waits for each stage, but here not for this one.
        name, drain = "Measuring" if owner is Pipeline else "Storing", Stage.drain
        monkeypatch.setattr(Stage, "drain", lambda it, wait_s: drain(it, 0.01 if it.name == name else wait_s))
        monkeypatch.setattr(loop.Service, "run", lambda self, run=loop.Service.run: run(self, BEHIND))
        unit = box_unit(processing={"averaging_s": 1}, archive={"keep_strips": True})
        with running_box(unit, tmp_path, clock=clock, plugins=plugins) as box:
            behind = getattr(box.service, f"_{name.lower()}")
            wait_until(lambda: behind.backlog >= BEHIND)
            if stopped_meanwhile:
                box.service.stop()
                wait_until(lambda: box.service._hurrying)
            release.set()
            box.ended.result(100)
        faults = [record.measurement.sequence for record in filter(flagged(counted), box.records)]
        return len(box.records), faults, len(list(tmp_path.glob("files/strips/*")))

    return run


@pytest.mark.parametrize("step", [(Pipeline, "measure"), (Retention, "tidy")])
def test_a_hiccup_of_several_short_windows_costs_no_value_and_no_strip(held_up, step):
    assert held_up(*step) == (BEHIND, [], BEHIND)


@pytest.mark.parametrize(
    ("step", "faults", "said"),
    [
        ((Pipeline, "measure"), [5, 6, 7, 8], "Measuring is behind"),
        ((Retention, "tidy"), [], "Storing is behind"),
    ],
)
def test_what_overload_does_cost_is_counted_in_the_log(held_up, step, faults, said, monkeypatch, caplog):
    monkeypatch.setattr(stage, "MAX_WAITING_BYTES", 0)
    assert held_up(*step) == (BEHIND, faults, 4)
    assert f"3 more times: {said}" in caplog.text


def test_the_lasers_flag_goes_to_its_own_window_however_late_that_is_measured(held_up, monkeypatch):
    supervisor = Mock(out_of_step=False, health=HealthNote)
    supervisor.see = lambda frame, arrival: (frame, not 3.3 < arrival.monotonic_s < 3.7)
    monkeypatch.setattr("beamsight_edge.controller.plugin.LaserSupervisor", lambda *_: supervisor)
    monkeypatch.setattr("beamsight_edge.controller.plugin.OffSocket", Mock())
    assert held_up(Pipeline, "measure", plugins=[ControllerPlugin(box_unit())], counted="laser_off")[1] == [4]


def test_windows_that_wait_at_a_stop_still_get_their_rows(held_up, caplog):
    assert held_up(Pipeline, "measure", stopped_meanwhile=True) == (BEHIND, list(range(2, BEHIND + 1)), 1)
    assert "stored with no value" in caplog.text


@pytest.mark.parametrize(
    ("megabytes", "length_s", "waiting"), [(1, 60, 4), (1, 5, 6), (1, 0.2, 24), (9, 1, 4)]
)
def test_the_stacks_that_wait_are_bounded_in_memory_and_in_time(megabytes, length_s, waiting):
    pixels = np.empty((megabytes * 100, 1000), np.uint16)
    stack = Stack((StackPart(np.empty(pixels.shape), pixels, 1),))
    release, stalled = threading.Event(), Stage("Measuring", "")
    while stalled.admit(stack):
        stalled.submit(release.wait, stack, length_s)
    assert stalled.backlog == waiting
    release.set()
    assert stalled.finish(100)


def test_a_fault_that_comes_back_is_logged_again(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    measure, inversions, hooks = Pipeline.measure, iter([0, 1, 0]), iter([0, 1, 0])
    monkeypatch.setattr(Pipeline, "measure", lambda *given: 1 / next(inversions, 1) and measure(*given))
    plugin = Plugin()
    plugin.amend = lambda measurement: 1 / next(hooks, 1) and measurement
    unit = box_unit(processing={"averaging_s": 0.5})
    with running_box(unit, tmp_path, clock=VirtualClock(), plugins=[plugin]) as box:
        box.next_record(lambda record: record.measurement.sequence == 4)
    lines = [line for line in caplog.messages if "plugin_fault processing_fault" in line]
    assert [line.split()[0] for line in lines] == ["From", "Over", "From", "Over"]
    assert caplog.text.count("plugin failed in amend") == 2


def test_a_lasting_fault_takes_two_lines_a_minute(caplog):
    faults = FaultLog(itertools.count().__next__)
    for _ in range(round(2 * REPEAT_EVERY_S)):
        faults.note("It failed")
    faults.flush()
    assert caplog.messages == ["It failed", "59 more times: It failed"] * 2


def test_a_failing_card_shows_in_status_and_its_losses_in_the_log(tmp_path, monkeypatch, caplog):
    def refuse(*_):
        raise ArchiveError("read-only file system")

    monkeypatch.setattr(storing, "MAX_WAITING", 2)
    with sole_use(tmp_path), Archive(tmp_path) as archive:
        retention = Retention(archive, box_unit().archive, VirtualClock())
        storer = Storer(archive, retention, lambda _: None, lambda *_: None)
        storer.store(record(0), 60, None)
        with monkeypatch.context() as failing:
            failing.setattr(archive, "append", refuse)
            for minute in range(1, 6):
                storer.store(record(minute), 60, Stack())
        assert "storage_fault" in describe(read_status(tmp_path, START))
        storer.store(record(6), 60, None)
        assert "storage_fault" not in describe(read_status(tmp_path, START))
    assert archive.newest_sequence == 3
    assert "3 more times: The oldest measurement" in caplog.text
    assert "4 more times: A window's strip" in caplog.text
