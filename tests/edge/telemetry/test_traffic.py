"""A box's traffic, counted on the wire, TLS included."""

import asyncio
import threading
from contextlib import contextmanager

import pytest

from beamsight.formats.unit.reader import parse_unit
from beamsight_common.mqtt.connection import KEEPALIVE_S
from beamsight_edge.archive.store import Archive
from beamsight_edge.cameras.simulated_unit import simulated_unit_text
from beamsight_edge.clock import VirtualClock
from beamsight_edge.service.embedded import running_box
from beamsight_edge.telemetry import schedule
from beamsight_host.fleet.collector import Collector
from beamsight_host.fleet.connect import host_link
from beamsight_host.fleet.database.store import open_database
from tests.support.mosquitto import Mosquitto
from tests.support.processes import wait_until
from tests.support.telemetry import sending

WINDOWS, WINDOWS_A_DAY, RECONNECTIONS_A_DAY = 50, 1440, 24
# IPv4 and TCP with timestamps, for a segment and for a bare acknowledgement of it.
SEGMENT_OVERHEAD_BYTES, SEGMENT_BYTES = 2 * 52, 1300
# Two bytes in a TLS record, each way.
PING_BYTES = 2 * (24 + SEGMENT_OVERHEAD_BYTES)


@contextmanager
def counting_relay(port):
    """Its own port, and a list that gets the cost of whatever passes."""
    costs, loop = [], asyncio.new_event_loop()

    async def copy(reader, writer):
        while data := await reader.read(SEGMENT_BYTES):
            costs.append(len(data) + SEGMENT_OVERHEAD_BYTES)
            writer.write(data)
        writer.close()

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(copy(reader, far_writer), copy(far_reader, writer), return_exceptions=True)

    server = loop.run_until_complete(asyncio.start_server(relay, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    yield server.sockets[0].getsockname()[1], costs
    loop.call_soon_threadsafe(server.close)
    loop.call_soon_threadsafe(loop.stop)


@pytest.mark.slow
def test_a_day_stays_under_five_megabytes(tool, tmp_path, monkeypatch):
    name = "a7-north-km-114"
    unit = parse_unit(f"{simulated_unit_text(name)}[processing]\naveraging_s = 3\n", tmp_path / "unit.toml")
    with running_box(unit, tmp_path / "real", clock=VirtualClock(), plugins=[]) as box:
        record = box.next_record(lambda record: record.measurement.status == "ok" and record.profile)
    monkeypatch.setattr(schedule, "SETTLE_S", 0.0)
    with (
        Mosquitto(tool, tmp_path / "broker", [name]) as broker,
        counting_relay(broker.port) as (port, costs),
        open_database(f"sqlite:///{tmp_path / 'fleet.db'}", create=True) as database,
        Collector(database, host_link(broker.settings())) as collector,
        Archive(tmp_path / "box") as archive,
    ):
        assert collector.link.wait_for_first_attempt(90)

        def health():
            """It changes, and so is sent, as often as it would be in real time."""
            return record.health.model_copy(update={"warnings": (f"w{archive.newest_sequence // 5}",)})

        with sending(
            name, archive, broker.settings(name, broker=f"mqtts://127.0.0.1:{port}"), health
        ) as sender:
            for sequence in range(1, 6 + WINDOWS):
                archive.append(record)
                sender.wake()
                wait_until(lambda sequence=sequence: collector.stored == sequence)
                if sequence == 5:
                    connecting_bytes = sum(costs)
            measuring_bytes = sum(costs) - connecting_bytes
    steady = measuring_bytes / WINDOWS * WINDOWS_A_DAY + PING_BYTES * 86_400 / KEEPALIVE_S
    day_bytes = steady + RECONNECTIONS_A_DAY * connecting_bytes
    print(f"\n{day_bytes / 1e6:.2f} MB a day")
    assert 1e6 < day_bytes < 5e6
