from dataclasses import replace
from datetime import timedelta

import pytest

from beamsight.pipeline import Pipeline
from beamsight.quality import Status
from beamsight_edge.archive.store import Archive
from beamsight_edge.clock import VirtualClock
from beamsight_edge.page.state import PageState
from beamsight_edge.plugin import Current, Plugin
from beamsight_edge.service.embedded import running_box
from beamsight_edge.service.loop import Service
from beamsight_edge.service.selftest import self_test, self_test_within
from beamsight_edge.service.setup import set_up
from tests.support.box import START, box_text, box_unit
from tests.support.processes import wait_until


def test_a_value_is_stale_after_one_and_a_half_windows_and_ten_seconds():
    unit, clock = box_unit(processing={"averaging_s": 60}), VirtualClock()
    clock.sleep(1000)
    assert [Current(1000 - age_s, 0).is_stale(unit, clock) for age_s in (100, 101)] == [False, True]


def test_age_counts_from_the_end_of_the_window_however_slow_the_inversion(tmp_path, monkeypatch):
    unit, clock, measure, seen = box_unit(), VirtualClock(), Pipeline.measure, []
    monkeypatch.setattr(Pipeline, "measure", lambda *given: (clock.sleep(41), measure(*given))[1])

    class Output(Plugin):
        def start(self, box):
            self.box = box

        def on_stored(self, record):
            seen.append((self.box.current.age_s(clock), self.box.current.is_stale(unit, clock)))

    with running_box(unit, tmp_path, clock=clock, plugins=[Output()]):
        age_s, stale = wait_until(lambda: seen)[0]
    assert 41 <= age_s < 42 and stale


def test_the_fleets_self_test_has_the_terminals_lines_and_fails_on_an_old_value(tmp_path):
    (tmp_path / "unit.toml").write_text(box_text())
    unit, clock = box_unit(tmp_path), VirtualClock()
    with running_box(unit, tmp_path, clock=clock) as box:
        box.next_record()
        names = [check.name for check in self_test(unit, tmp_path, clock)]
        assert [*names, "page"] == [check.name for check in box.service.self_test()]
    clock.sleep(60)
    (tmp_path / "unit.toml").write_text("[typo")
    assert {check.name for check in self_test_within(box.service) if not check.passed} == {
        "unit file",
        "service",
    }


def test_the_ten_minute_mean_waits_for_five_trusted_minutes_and_outlives_a_restart(tmp_path):
    unit, clock = box_unit(processing={"averaging_s": 100}, capture={"frame_rate_hz": 0.2}), VirtualClock()

    class Doubter(Plugin):
        def amend(self, measurement):
            second = measurement.time == START + timedelta(seconds=200)
            return measurement.flagged("laser_off", Status.SUSPECT) if second else measurement

    rows = []
    for count in (3, 2):
        with Archive(tmp_path) as archive:
            setup = replace(set_up(unit), plugins=[Doubter()])
            Service(setup, archive, clock, lambda record: rows.append(record.measurement)).run(count)
    assert [row.status for row in rows] == ["ok", "suspect", "ok", "ok", "ok"]
    assert [row.mor_10min_m for row in rows[:3]] == [None] * 3
    assert rows[-1].mor_10min_m == pytest.approx(400, rel=0.05)


@pytest.mark.parametrize(("synchronised", "jump_s"), [(False, 0), (True, -150)])
def test_the_ten_minute_mean_holds_no_air_of_unknown_age(tmp_path, synchronised, jump_s):
    """A box with no clock battery wakes at the time at which it stopped, however long it was off."""
    unit, clock = box_unit(processing={"averaging_s": 100}, capture={"frame_rate_hz": 0.2}), VirtualClock()
    clock.is_synchronised, rows = synchronised, []
    for count in (5, 1):
        with Archive(tmp_path) as archive:
            setup = replace(set_up(unit), plugins=[])
            Service(setup, archive, clock, lambda record: rows.append(record.measurement)).run(count)
        clock.jump(jump_s)
    assert rows[-2].mor_10min_m and rows[-1].status == "ok" and rows[-1].mor_10min_m is None


def test_the_page_never_takes_a_frame_from_before_a_step_of_the_clock_for_live(tmp_path):
    clock = VirtualClock()
    with running_box(box_unit(), tmp_path, clock=clock, plugins=[]) as box:
        box.next_record()
    state = PageState(box.service)
    assert not state(zoom=False)["live"]["stale"]
    clock.sleep(30)
    clock.jump(-30)
    assert state(zoom=False)["live"].items() >= {"stale": True, "age_s": 30}.items()
