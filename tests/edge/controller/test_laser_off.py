"""`beamsight-edge laser off` beside a running service, with the real state machine."""

import errno
import os
import threading
from pathlib import Path

import pytest

from beamsight_edge.cli.main import main
from beamsight_edge.controller import lockout as lockout_module
from beamsight_edge.controller import lockout_manager
from beamsight_edge.controller.lockout import RELEASED, read_lockout
from beamsight_edge.controller.off_socket import tell_service
from tests.edge.controller.test_plugin import Box
from tests.support.box import box_text
from tests.support.controller import FakeController

GOOD = box_text(controller={"port": "tty"})


@pytest.fixture
def emitting(tmp_path):
    with FakeController(tmp_path) as pico:
        (tmp_path / "unit.toml").write_text(GOOD)
        box = Box(pico, tmp_path)
        box.emit()
        yield box
        box.plugin.stop()


def off(folder):
    return main(["laser", "off", "--data-dir", str(folder)])


def refuse_writes(monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(lockout_module, "write_atomic", refuse)
    if code != errno.ENOSPC:
        monkeypatch.setattr(Path, "write_bytes", refuse)


@pytest.mark.parametrize("text", [GOOD + "[alarms]\nlimit_m = [800]\n", box_text(), None])
def test_off_needs_no_unit_file(emitting, tmp_path, capsys, text):
    path = tmp_path / "unit.toml"
    path.write_text(text) if text else path.unlink()
    assert off(tmp_path) == 0 and "The laser is off" in capsys.readouterr().out
    assert emitting.stays_off() and read_lockout(tmp_path).kind == "operator"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_off_needs_no_card(emitting, tmp_path, monkeypatch, capsys, code):
    refuse_writes(monkeypatch, code)
    assert off(tmp_path) == 0
    assert ("A restart may forget" in capsys.readouterr().out) == (code == errno.EROFS)
    assert emitting.stays_off()


def test_off_reaches_a_service_that_waits_on_a_hung_card(emitting, tmp_path, monkeypatch):
    answered = threading.Event()
    monkeypatch.setattr(lockout_manager, "read_lockout", lambda _: answered.wait(90) and None)
    try:
        assert off(tmp_path) == 0 and emitting.stays_off()
    finally:
        answered.set()


def test_the_socket_cannot_resume(emitting, tmp_path):
    off(tmp_path)
    assert tell_service(tmp_path, RELEASED) is None and emitting.plugin.lockout


def test_with_no_service_a_typo_hinders_neither_off_nor_resume(tmp_path, capsys):
    (tmp_path / "unit.toml").write_text(GOOD + "[oops")
    assert off(tmp_path) == 0 and read_lockout(tmp_path).active
    assert "No running service has confirmed" in capsys.readouterr().out
    assert main(["laser", "resume", "--data-dir", str(tmp_path)]) == 0 and not read_lockout(tmp_path).active


def test_with_no_service_and_no_card_it_says_to_use_the_key(tmp_path, monkeypatch, capsys):
    (tmp_path / "unit.toml").write_text(GOOD)
    refuse_writes(monkeypatch, errno.EROFS)
    assert off(tmp_path) == 1 and "NOT locked out, so turn the key off" in capsys.readouterr().err
