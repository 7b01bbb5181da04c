import os
import re
import select
import socket
import subprocess
import sys
import threading
import tty
from contextlib import ExitStack

import pytest
from pymodbus.framer import FramerRTU

from beamsight.errors import InputError
from beamsight_edge.roadside.modbus import MAX_CONNECTIONS
from beamsight_edge.roadside.registers import registers
from tests.support.box import BoxProcess, box_text, box_unit
from tests.support.processes import accepts, free_port, wait_until

PATCH = {"mor_m": 70_000.4, "mor_worst_m": 140, "fog_front_m": 300, "mor_10min_m": 900}
NO_FRONT = [15, 16_959]


@pytest.fixture
def mbpoll(tool):
    """The registers that it prints, or else its complaint."""

    def poll(*arguments):
        command = [tool("mbpoll"), "-1", "-0", "-o", "10", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        return [int(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\d+)", done.stdout)] or done.stderr

    return poll


def test_mbpoll_reads_the_map_and_never_an_old_value(roadside, mbpoll):
    box = roadside(alarm_level=2, modbus={"host": "127.0.0.1", "port": (port := free_port())})

    def read(kind="3", count=16, *more):
        return mbpoll("-p", port, "-t", kind, "-r", 0, "-c", count, *more, "127.0.0.1")

    assert read() == [0, 0, 0, 32_767, 2, 0, *[0] * 9, 1]
    box.measures(3, **PATCH)
    box.clock.sleep(99.5)
    assert read() == read("4", 16, "-a", 255) == [1, 4464, 1, 100, 3, 1, 0, 140, 0, 300, 0, 900, 0, 0, 0, 1]
    assert read("3:int", 1, "-B") == [70_000]
    box.clock.jump(-3600)
    box.clock.sleep(1)
    assert read() == [0, 0, 5, 101, 3, 0, *[0] * 9, 1]
    assert "Illegal data address" in read("3", 17)


def test_each_kind_of_measurement_has_its_marks(roadside):
    box = roadside(modbus={"port": free_port()})
    for fields, expected in (
        ({"status": "suspect", "mor_m": 0.2}, [0, 1, 2, 0, 0, 1, 0, 0, *NO_FRONT, 0, 0, 0, 0]),
        ({"status": "invalid", "mor_m": None, "mor_10min_m": 900}, [0, 0, 4, *[0] * 11]),
        (
            {"status": "invalid", "mor_m": None, "flags": ["below_range"], "mor_upper_bound_m": 15},
            [0, 0, 3, 0, 0, 1, *[0] * 7, 15],
        ),
    ):
        box.measures(**fields)
        assert registers(box)[:14] == expected
    box.clock.sleep(1e6)
    assert registers(box)[:6] == [0, 0, 5, 32_767, 0, 0]


def test_nothing_can_be_written(roadside, mbpoll):
    roadside(modbus={"port": (port := free_port())}).measures()
    for kind, values in (("4", [7]), ("4", [7, 8]), ("0", [1])):
        assert "Illegal function" in mbpoll("-p", port, "-t", kind, "-r", 0, "127.0.0.1", *values)
    assert mbpoll("-p", port, "-t", 4, "-r", 0, "-c", 2, "127.0.0.1") == [0, 1234]


def test_a_taken_port_is_a_warning_until_it_is_free(roadside):
    with socket.create_server(("127.0.0.1", 0)) as other:
        output = roadside(modbus={"port": (port := other.getsockname()[1])}).output
        wait_until(lambda: "in use" in output.checks()[0].detail)
        assert output.health().warnings == ("modbus_tcp_fault",)
    wait_until(lambda: not output.health().warnings)
    assert accepts(port)


def test_forgotten_connections_make_way(roadside, mbpoll):
    roadside(modbus={"port": (port := free_port())}).measures()
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            for _ in range(MAX_CONNECTIONS + 1)
        ]
        assert idle[0].recv(1) == b""
        assert mbpoll("-p", port, "-t", 3, "-r", 1, "127.0.0.1") == [1234]


@pytest.fixture
def line():
    """line() is a pseudo-terminal: its far end, and its name."""
    with ExitStack() as stack:

        def make():
            far, near = (stack.enter_context(os.fdopen(end, "r+b", 0)) for end in os.openpty())
            tty.setraw(near)
            return far, os.ttyname(near.fileno())

        yield make


def test_mbpoll_reads_over_a_serial_line(roadside, mbpoll, line):
    (ours, port), (theirs, their_port) = line(), line()
    roadside(modbus={"serial_port": port, "device_id": 7}).measures(**PATCH)
    done = threading.Event()

    def cable():
        while not done.is_set():
            for end in select.select([ours, theirs], [], [], 0.05)[0]:
                (theirs if end is ours else ours).write(end.read(300))

    (thread := threading.Thread(target=cable)).start()
    try:
        rtu = ("-m", "rtu", "-P", "none", "-a", 7, "-r", 0)
        assert mbpoll(*rtu, "-t", "3:int", "-B", their_port) == [70_000]
        assert "Illegal function" in mbpoll(*rtu, "-t", 4, their_port, 1, 2)
    finally:
        done.set()
        thread.join()


def frame(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2, "big")


POLL, REPLY = frame("01 04 0000 0002"), frame("01 04 04 0000 04d2")


def hear(end):
    heard = b""
    while len(heard) < len(REPLY):
        assert select.select([end], [], [], 60)[0], heard
        heard += end.read(300)
    return heard


def test_on_a_shared_line_only_our_own_polls_are_answered(roadside, line):
    far, port = line()
    roadside(modbus={"serial_port": port}).measures()
    for before in (
        frame("02 04 0000 0002") + frame("02 04 04 0001 0104"),  # A neighbour's poll and reply.
        frame("02 10 0000 0002") + frame("02 08 0000 1234") + frame("02 84 02"),
        frame("00 06 0000 0001"),  # A broadcast.
        REPLY + frame("01 84 02"),  # An adapter's echo.
        POLL[:-1] + b"\0" + bytes(range(256)) * 3,
    ):
        far.write(before)
        assert not select.select([far], [], [], 0.03)[0]
        far.write(before + POLL[:3])
        far.write(POLL[3:] + b"\0")
        assert hear(far) == REPLY


def test_an_adapter_that_is_plugged_in_again_is_served_again(roadside, line, tmp_path):
    box = roadside(modbus={"serial_port": str(link := tmp_path / "tty")})
    box.measures()
    for _ in range(2):
        wait_until(lambda: box.output.health().warnings == ("modbus_rtu_fault",))
        far, port = line()
        link.symlink_to(port)
        wait_until(lambda: not box.output.health().warnings)
        far.write(POLL)
        assert hear(far) == REPLY
        link.unlink()
        far.close()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"modbus": {"port": "/dev/ttyUSB0"}}, r"\[modbus\] port"),
        ({"modbus": {"framing": "7E1"}}, r"\[modbus\] framing"),
        ({"modbus": {"device_id": 0}}, r"\[modbus\] device_id"),
        ({"relays": {"alarm_lines": [5, "5"]}}, "named twice"),
        ({"relays": {"health_line": True}}, "number or name"),
        ({"relays": {"health_line": -1}}, "from 0"),
    ],
)
def test_bad_settings_are_named(tables, words):
    with pytest.raises(InputError, match=words):
        box_unit(**tables)


@pytest.mark.slow
def test_a_box_without_these_outputs_loads_neither_library():
    code = (
        "import sys; from tests.support.box import box_unit; from beamsight_edge.service.setup import set_up;"
        "set_up(box_unit()); sys.exit(bool({'pymodbus', 'gpiod'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_a_restarted_box_keeps_its_alarm_but_serves_no_value_from_before(tmp_path, mbpoll):
    modbus = {"host": "127.0.0.1", "port": (port := free_port())}

    def read():
        return mbpoll("-p", port, "-t", 3, "-r", 0, "-c", 6, "127.0.0.1")

    (tmp_path / "unit.toml").write_text(box_text(modbus=modbus))
    with BoxProcess(tmp_path, tmp_path) as box:
        box.wait_for(2)
        found = wait_until(lambda: (found := read())[2] in (1, 2) and found)
    assert (found[1], found[4]) == (pytest.approx(400, rel=0.1), 2)
    (tmp_path / "unit.toml").write_text(box_text(modbus=modbus, processing={"averaging_s": 3600}))
    with BoxProcess(tmp_path, tmp_path):
        wait_until(lambda: accepts(port))
        assert read() == [0, 0, 0, 32_767, 2, 0]
