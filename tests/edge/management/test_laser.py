import threading

import pytest

from beamsight.errors import BeamsightError
from beamsight.formats.messages.commands import Action
from beamsight.formats.messages.topics import up_topic
from beamsight_edge.controller.lockout import read_lockout
from beamsight_edge.management import journal
from beamsight_host.fleet.commanding.dispatcher import Dispatcher
from beamsight_host.fleet.commanding.requests import Request
from tests.support.processes import wait_until
from tests.support.releases import KEY

DAY_S = 86_400


def name_of_lockout(bench):
    return bench.ask("resume", lockout="").lockout.name


@pytest.mark.parametrize(
    "dates", [{"age_s": 900}, {"age_s": 4000 * DAY_S}, {"age_s": -400 * DAY_S}, {"valid_s": 9 * DAY_S}]
)
def test_off_is_obeyed_whatever_its_date_and_can_be_resumed(bench, dates):
    assert bench.ask("laser-off", **dates).state == "done" and bench.lockout
    assert bench.ask("resume", lockout=name_of_lockout(bench), **dates).state == "done"
    assert bench.lockout is None


def test_off_is_obeyed_with_the_journal_damaged(bench):
    bench.ask("self-test")
    (bench.data_dir / "management" / "journal.json").write_text("")
    bench.restart()
    assert bench.ask("laser-off", age_s=30).state == "done"


def test_an_off_that_was_obeyed_is_not_run_again_and_one_that_failed_is(bench):
    bench.laser, payload = None, bench.signed("laser-off")
    assert bench.hear(payload).state == "failed"
    assert read_lockout(bench.data_dir).kind == "operator", "for a controller that starts later"
    bench.laser = bench
    assert [bench.hear(payload).state for _ in range(2)] == ["done", "replayed"]
    assert bench.done == ["off"]


def test_with_a_full_card_only_off_runs(bench, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(journal, "write_atomic", full)
    assert [bench.ask(action).state for action in ("resume", "laser-off")] == ["refused", "done"]
    assert bench.done == ["off"]


def test_off_overtakes_a_command_that_waits_on_a_hung_card(bench, monkeypatch):
    hung, answered = threading.Event(), threading.Event()
    monkeypatch.setattr(journal, "write_atomic", lambda *_, **__: (hung.set(), answered.wait(90)))
    bench.remote.receive(bench.signed("snapshot"))
    hung.wait(90)
    bench.remote.receive(bench.signed("laser-off"))
    try:
        wait_until(lambda: bench.lockout)
    finally:
        answered.set()


def test_off_overtakes_a_stuck_self_test(bench):
    release = threading.Event()
    bench.self_test = lambda: release.wait(90) and []
    bench.remote.receive(bench.signed("self-test"))
    assert bench.ask("laser-off").detail == "off"
    release.set()
    assert bench.next_reply().state == "done"


@pytest.mark.parametrize("change", ["another off", "a cut", "a restart", "ten minutes"])
@pytest.mark.parametrize("step_s", [-60, 0, 60])
def test_a_resume_lifts_only_the_lockout_that_it_names(bench, change, step_s):
    bench.ask("laser-off")
    held_up = bench.signed("resume", lockout=name_of_lockout(bench))
    if change == "another off":
        bench.switch_off("cleaning the window")
    elif change == "a cut":
        bench.manager.resume(bench.lockout.id)
        bench.manager.cut("a bird")
    elif change == "a restart":
        bench.manager.synchronise()
        bench.restart()
    else:
        bench.clock.sleep(601)
    bench.clock.jump(step_s)
    assert bench.hear(held_up).state == "refused" and bench.lockout


@pytest.mark.parametrize(("before_s", "after_s"), [(0, 0), (0, -60), (-60, 60), (-60, 0)])
def test_an_earlier_releases_resume_cannot_lift_a_later_lockout(bench, before_s, after_s):
    held_up = bench.signed("resume")
    bench.clock.sleep(10)
    bench.clock.jump(before_s)
    bench.manager.cut("something entered the beam")
    bench.clock.jump(after_s)
    bench.clock.is_synchronised = before_s + after_s == 0
    assert bench.hear(held_up).state == "refused" and bench.lockout


@pytest.mark.parametrize(
    ("synchronised", "age_s", "state"), [(True, 60, "done"), (False, 4, "done"), (False, 6, "refused")]
)
def test_an_earlier_releases_resume_works_where_the_clocks_agree(bench, synchronised, age_s, state):
    bench.manager.cut("a bird")
    bench.clock.sleep(100)
    bench.clock.is_synchronised = synchronised
    assert bench.ask("resume", age_s=age_s).state == state


def test_a_laser_that_refuses_to_resume_is_reported(bench):
    def latched(_):
        raise BeamsightError("the interlock has tripped")

    bench.resume = latched
    reply = bench.ask("resume")
    assert (reply.state, reply.detail) == ("failed", "the interlock has tripped")


@pytest.mark.parametrize(("lockout_age_s", "state"), [(3700, "done"), (3500, "refused")])
def test_the_sender_names_only_a_lockout_that_began_before_the_operator_asked(bench, lockout_age_s, state):
    dispatcher = Dispatcher(KEY, lambda _, payload: bench.remote.receive(payload), lambda _: None)
    bench.send = lambda reply, wait: dispatcher.receive(up_topic("a7", "reply"), reply) or True
    bench.restart()
    exchange = dispatcher.open(Request(Action.RESUME).command("a7", 7200))
    exchange.opened_s -= 3600  # The box has been out of reach for an hour.
    bench.switch_off("cleaning the window")
    bench.clock.sleep(lockout_age_s)
    dispatcher.follow([exchange], 90)
    assert (exchange.state, bench.lockout is None) == (state, state == "done")
    assert state == "done" or "cleaning the window" in exchange.reply.detail
