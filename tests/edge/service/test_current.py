from beamsight.pipeline import Pipeline
from beamsight_edge.clock import VirtualClock
from beamsight_edge.plugin import Current, Plugin
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit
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
