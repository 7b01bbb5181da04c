import os
import select
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.quality import Status
from beamsight_edge.clock import VirtualClock
from beamsight_edge.plugin import Current
from beamsight_edge.serial_output.cs120 import Cs120
from beamsight_edge.serial_output.plugin import create_plugin
from beamsight_edge.serial_output.protocol import Reading
from beamsight_edge.serial_output.pwd import Pwd
from beamsight_edge.service.embedded import running_box
from tests.support.box import box_unit, record
from tests.support.processes import wait_until

CS120_POLL = b"\x02POLL:0:0:3A3B:\x03"


@pytest.mark.parametrize(
    ("reading", "pwd", "cs120"),
    [
        (Reading(Status.OK, 19_837, 20_000), b"00 19837 20000", b"0 0 0 19837 M FC92\x03\r\n"),
        (Reading(Status.SUSPECT, 450.4, None, 2), b"22   450 /////", b"0 0 2 450 M "),
        (Reading(Status.INVALID, None, 900, 3), b"31 ///// /////", b"0 0 3 ///// M "),
        (Reading(Status.OK, 250_000, 5, 0, True), b"04 99999     5", b"0 0 1 99999 M "),
    ],
)
def test_messages(reading, pwd, cs120):
    assert Pwd(None).message(reading) == b"\x01PW  1\x02" + pwd + b"\x03\r\n"
    assert Cs120(None).message(reading).startswith(b"\x02" + cs120)


def test_only_this_sensors_poll_is_answered():
    polls = [b"\x05PW 1 0", b"\x05PW  1 0", b"\x05PW 2 0", b"\x05PW 1 2", b"\x05PW 10", b"PW 1 0"]
    assert [Pwd("1").is_poll(poll) for poll in polls] == [True, True, False, False, False, False]
    assert (Cs120("0").is_poll(CS120_POLL), Cs120("1").is_poll(CS120_POLL)) == (True, False)


def test_a_poll_for_an_fd12_is_answered_as_one():
    assert Pwd("1").is_poll(b"\x05FD 1 0")
    assert Pwd("1").message(Reading(), b"\x05FD 1 0").startswith(b"\x01FD  1\x02")


@given(st.binary(max_size=80), st.integers(0, len(CS120_POLL) - 1), st.integers(1, 31))
def test_line_noise_neither_hides_nor_fakes_a_poll(noise, place, flip):
    damaged = bytearray(CS120_POLL)
    damaged[place] ^= flip
    assert Cs120("0").is_poll(noise + CS120_POLL)
    assert Pwd("1").is_poll(noise + b"\x05PW 1 0")
    assert not Cs120("0").is_poll(noise + bytes(damaged))
    assert not Pwd("1").is_poll(noise + b"\x05PW 7 0")


@pytest.fixture
def line():
    logger, port = os.openpty()
    yield logger, os.ttyname(port)
    os.close(logger)
    os.close(port)


def hear(logger):
    heard = b""
    while not heard.endswith(b"\x03\r\n"):
        assert select.select([logger], [], [], 60)[0], heard
        heard += os.read(logger, 1)
    return heard


@contextmanager
def serving(**serial):
    unit = box_unit(serial=serial)
    box = SimpleNamespace(unit=unit, clock=VirtualClock(), current=Current(0.0, 0))
    output = create_plugin(unit)
    output.start(box)
    try:
        yield box, output
    finally:
        output.stop()


def test_a_polling_logger_never_gets_a_stale_value(line):
    logger, port = line

    def poll():
        os.write(logger, b"\r\x05PW 1")
        os.write(logger, b" 0\r")
        return hear(logger)[7:-3]

    with serving(port=port) as (box, _):
        assert poll() == b"01 ///// /////"
        box.current = Current(0.0, 1, record(mor_m=800, mor_10min_m=900).measurement)
        assert poll() == b"10   800   900"
        box.clock.sleep(60)
        assert poll() == b"11 ///// /////"


def test_a_port_that_comes_late_is_opened_then(line, tmp_path, monkeypatch):
    monkeypatch.setattr("beamsight_edge.serial_output.plugin._REOPEN_S", 0.05)
    with serving(port=str(tmp_path / "tty"), protocol="CS120") as (_, output):
        wait_until(lambda: output.health().warnings == ("serial_fault",))
        (tmp_path / "tty").symlink_to(line[1])
        wait_until(lambda: output.checks()[0].passed)
        os.write(line[0], CS120_POLL + b"\r\n")
        assert hear(line[0]).startswith(b"\x020 0 3 ///// M ")


def test_a_running_box_sends_its_measurements_unasked(line, tmp_path):
    unit = box_unit(serial={"port": line[1], "mode": "continuous"})
    with running_box(unit, tmp_path, clock=VirtualClock(), plugins=[create_plugin(unit)]):
        fields = wait_until(lambda: (found := hear(line[0])[7:-3].split())[0] == b"20" and found)
    assert int(fields[1]) == pytest.approx(400, rel=0.1)
