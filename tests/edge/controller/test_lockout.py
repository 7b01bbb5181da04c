import errno
import json
import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.unit.controller import SafetySection
from beamsight_edge.cli.main import main
from beamsight_edge.clock import VirtualClock
from beamsight_edge.controller import lockout as lockout_module
from beamsight_edge.controller.lockout import (
    LOCKOUT_FILE,
    LOCKOUT_LIMIT_BYTES,
    Lockout,
    read_lockout,
    write_lockout,
)
from beamsight_edge.controller.lockout_manager import LockoutManager
from tests.support.box import box_text

SAMPLES = Path(__file__).parents[2] / "samples/v1/controller"


def manager_in(folder, clock=None, **safety):
    return LockoutManager(folder, SafetySection(**safety), clock or VirtualClock(), lambda: None)


def settle(manager):
    for _ in range(3):
        manager.synchronise()
    return manager.lockout.active


def test_the_first_version_still_opens():
    lockout = read_lockout(SAMPLES)
    assert (lockout.kind, lockout.reason, lockout.time.year) == (
        "safety",
        "something is in the beam at 40 m",
        2026,
    )


@given(st.integers(0, 100), st.binary(max_size=4))
def test_a_damaged_file_still_holds(tmp_path, place, junk):
    content = (SAMPLES / LOCKOUT_FILE).read_bytes()
    (tmp_path / LOCKOUT_FILE).write_bytes(content[:place] + junk + content[place + 3 :])
    assert read_lockout(tmp_path).active


@pytest.mark.parametrize(
    "content",
    [b"", b'{"kind": "none", "format_version": 2}', b'{"kind": "none"}' + b" " * LOCKOUT_LIMIT_BYTES],
)
def test_an_unreadable_file_holds_and_is_never_retried(tmp_path, content):
    (tmp_path / LOCKOUT_FILE).write_bytes(content)
    manager = manager_in(tmp_path, retry_after_s=1)
    assert settle(manager)
    assert not manager.will_retry


def test_a_lost_file_frees_nothing_and_is_written_again(tmp_path):
    manager = manager_in(tmp_path)
    manager.cut("a bird")
    settle(manager)
    (tmp_path / LOCKOUT_FILE).unlink()
    assert settle(manager)
    assert read_lockout(tmp_path).reason == "a bird"


def test_a_cut_on_a_full_card_holds_through_a_restart(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(lockout_module, "write_atomic", full)
    manager = manager_in(tmp_path)
    manager.cut("a bird")
    assert settle(manager)
    assert manager.save_failed
    assert manager_in(tmp_path).lockout.active


def test_a_start_on_a_read_only_card_is_locked_out(tmp_path, monkeypatch):
    assert not manager_in(tmp_path).lockout.active
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert "can't be written" in manager_in(tmp_path).lockout.reason


def test_retries_wait_are_counted_across_restarts_and_start_again_after_a_good_run(tmp_path):
    clock = VirtualClock()
    for retried in (True, True, False):
        manager = manager_in(tmp_path, clock, retry_after_s=30, max_retries=2)
        manager.cut("a bird")
        clock.sleep(29)
        assert settle(manager)
        clock.sleep(2)
        assert settle(manager) != retried
    manager.resume(manager.active.id)
    for _ in range(4):
        manager.cut("a bird")
        clock.sleep(31)
        assert not settle(manager)
        clock.sleep(601)


def test_nothing_retries_without_leave_or_over_an_operator(tmp_path):
    clock = VirtualClock()
    plain, retrying = manager_in(tmp_path / "a", clock), manager_in(tmp_path / "b", clock, retry_after_s=1)
    retrying.switch_off(Lockout(kind="operator"))
    for manager in (plain, retrying):
        manager.cut("a bird")
        clock.sleep(1e6)
        assert settle(manager)


def test_off_in_the_file_wins_over_an_unsaved_change_and_resume_does_not(tmp_path):
    manager = manager_in(tmp_path)
    manager.cut("a bird")
    write_lockout(tmp_path, Lockout(kind="none", reason="sent before the cut"))
    assert settle(manager)
    manager.resume(manager.active.id)
    write_lockout(tmp_path, Lockout(kind="operator"))
    assert settle(manager)


def test_the_command_reaches_a_running_service(tmp_path, capsys):
    (tmp_path / "unit.toml").write_text(box_text(controller={"port": "tty"}))
    manager, folder = manager_in(tmp_path), ["--data-dir", str(tmp_path)]
    assert main(["laser", "off", "--reason", "cleaning", *folder]) == 0
    assert settle(manager)
    capsys.readouterr()
    assert main(["laser", "status", "--json", *folder]) == 0
    assert json.loads(capsys.readouterr().out)["reason"] == "cleaning"
    assert main(["laser", "resume", *folder]) == 0
    assert not settle(manager)


def test_the_command_never_claims_a_laser_that_it_cannot_switch(tmp_path, capsys):
    assert main(["laser", "off", "--data-dir", str(tmp_path / "mistyped")]) == 2
    assert main(["laser", "off", "--data-dir", str(tmp_path)]) == 2
    (tmp_path / "unit.toml").write_text(box_text())
    assert main(["laser", "off", "--data-dir", str(tmp_path)]) == 2
    assert capsys.readouterr().out == ""
