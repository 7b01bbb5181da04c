import errno
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.unit.controller import SafetySection
from beamsight_edge.cli.main import main
from beamsight_edge.clock import VirtualClock
from beamsight_edge.controller import hold as hold_module
from beamsight_edge.controller.hold import HOLD_FILE, HOLD_LIMIT_BYTES, Hold, read_hold, write_hold
from beamsight_edge.controller.keeper import HoldKeeper
from tests.support.box import box_text

SAMPLES = Path(__file__).parents[2] / "samples/v1/controller"


def keeper_in(folder, clock=None, **safety):
    return HoldKeeper(folder, SafetySection(**safety), clock or VirtualClock(), lambda: None)


def settle(keeper):
    for _ in range(3):
        keeper.keep_up()
    return keeper.hold.holds


def test_the_first_version_still_opens():
    hold = read_hold(SAMPLES)
    assert (hold.kind, hold.reason, hold.time.year) == ("safety", "something is in the beam at 40 m", 2026)


@given(st.integers(0, 100), st.binary(max_size=4))
def test_a_damaged_file_still_holds(tmp_path, place, junk):
    content = (SAMPLES / HOLD_FILE).read_bytes()
    (tmp_path / HOLD_FILE).write_bytes(content[:place] + junk + content[place + 3 :])
    assert read_hold(tmp_path).holds


@pytest.mark.parametrize(
    "content", [b"", b'{"kind": "none", "format_version": 2}', b'{"kind": "none"}' + b" " * HOLD_LIMIT_BYTES]
)
def test_an_unreadable_file_holds_and_is_never_retried(tmp_path, content):
    (tmp_path / HOLD_FILE).write_bytes(content)
    keeper = keeper_in(tmp_path, retry_after_s=1)
    assert settle(keeper)
    assert not keeper.will_retry


def test_a_lost_file_frees_nothing_and_is_written_again(tmp_path):
    keeper = keeper_in(tmp_path)
    keeper.cut("a bird")
    settle(keeper)
    (tmp_path / HOLD_FILE).unlink()
    assert settle(keeper)
    assert read_hold(tmp_path).reason == "a bird"


def test_a_cut_on_a_full_card_holds_through_a_restart(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(hold_module, "write_atomic", full)
    keeper = keeper_in(tmp_path)
    keeper.cut("a bird")
    assert settle(keeper)
    assert keeper.save_failed
    assert keeper_in(tmp_path).hold.holds


def test_retries_wait_are_counted_across_restarts_and_start_again_after_a_good_run(tmp_path):
    clock = VirtualClock()
    for retried in (True, True, False):
        keeper = keeper_in(tmp_path, clock, retry_after_s=30, max_retries=2)
        keeper.cut("a bird")
        clock.sleep(29)
        assert settle(keeper)
        clock.sleep(2)
        assert settle(keeper) != retried
    keeper.resume()
    for _ in range(4):
        keeper.cut("a bird")
        clock.sleep(31)
        assert not settle(keeper)
        clock.sleep(601)


def test_nothing_retries_without_leave_or_over_an_operator(tmp_path):
    clock = VirtualClock()
    plain, retrying = keeper_in(tmp_path / "a", clock), keeper_in(tmp_path / "b", clock, retry_after_s=1)
    retrying.switch_off("cleaning")
    for keeper in (plain, retrying):
        keeper.cut("a bird")
        clock.sleep(1e6)
        assert settle(keeper)


def test_off_in_the_file_wins_over_an_unsaved_change_and_resume_does_not(tmp_path):
    keeper = keeper_in(tmp_path)
    keeper.cut("a bird")
    write_hold(tmp_path, Hold(kind="none", reason="sent before the cut"))
    assert settle(keeper)
    keeper.resume()
    write_hold(tmp_path, Hold(kind="operator"))
    assert settle(keeper)


def test_the_command_reaches_a_running_service(tmp_path, capsys):
    (tmp_path / "unit.toml").write_text(box_text(controller={"port": "tty"}))
    keeper, folder = keeper_in(tmp_path), ["--data-dir", str(tmp_path)]
    assert main(["laser", "off", "--reason", "cleaning", *folder]) == 0
    assert settle(keeper)
    capsys.readouterr()
    assert main(["laser", "status", "--json", *folder]) == 0
    assert json.loads(capsys.readouterr().out)["reason"] == "cleaning"
    assert main(["laser", "resume", *folder]) == 0
    assert not settle(keeper)


def test_the_command_never_claims_a_laser_that_it_cannot_switch(tmp_path, capsys):
    assert main(["laser", "off", "--data-dir", str(tmp_path / "mistyped")]) == 2
    (tmp_path / "unit.toml").write_text(box_text())
    assert main(["laser", "off", "--data-dir", str(tmp_path)]) == 2
    assert capsys.readouterr().out == ""
