"""Boxes that leave the embedded broker without a word."""

import socket
import struct
import time

import pytest

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_host.fleet import broker
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.overview import overview
from beamsight_host.fleet.server import running_server
from tests.support.processes import wait_until
from tests.support.telemetry import outgoing

pytestmark = pytest.mark.slow

PINGREQ = b"\xc0\x00"


def connect(stack, server, unit, keep_alive_s):
    """A box that connects with its will and says that it is online (MQTT 3.1.1, sections 3.1 and 3.3)."""

    def packet(kind, body):
        return bytes([kind, len(body) % 128 | 128, len(body) // 128]) + body

    def text(*texts):
        return b"".join(struct.pack(">H", len(each)) + each for each in texts)

    topic, will = outgoing(StatusMessage(unit=unit, online=False), Kind.STATUS)
    line = stack.enter_context(
        socket.create_connection(("127.0.0.1", int(server.broker_url.rpartition(":")[2])), 60)
    )
    head = text(b"MQTT") + struct.pack(">BBH", 4, 0b00101110, keep_alive_s)
    line.sendall(packet(0x10, head + text(unit.encode(), topic.encode(), will)))
    assert line.recv(4) == b"\x20\x02\x00\x00"
    line.sendall(packet(0x31, text(topic.encode()) + will.replace(b"false", b"true")))
    return line


def states(server):
    return {unit.unit: unit.state for unit in overview(server.database).units}


def test_a_frozen_box_goes_offline_and_a_quiet_one_does_not(sqlite_url, stack):
    server = stack.enter_context(running_server(sqlite_url, Website(port=0)))
    quiet, began_s = connect(stack, server, "quiet", 2), time.monotonic()
    connect(stack, server, "timeless", 0)
    connect(stack, server, "frozen", 3)
    wait_until(lambda: quiet.sendall(PINGREQ) or states(server).get("frozen") == "offline", 30)
    assert time.monotonic() - began_s > 4.5
    assert states(server) == {"frozen": "offline", "quiet": "stale", "timeless": "stale"}


def test_a_box_that_died_while_the_server_was_down_goes_offline(
    database, database_url, report, stack, monkeypatch
):
    for unit in ("died", "returns"):
        report(database, unit)
    server = stack.enter_context(running_server(database_url, Website(port=0)))
    connect(stack, server, "returns", 60)
    connect(stack, server, "new", 60)
    wait_until(lambda: states(server) == {"died": "ok", "returns": "ok", "new": "stale"})
    monkeypatch.setattr(broker, "RECONNECT_S", 0)
    wait_until(lambda: states(server)["died"] == "offline", 30)
    assert states(server) == {"died": "offline", "returns": "ok", "new": "stale"}
