"""Boxes' telemetry and collectors in one process, over real brokers."""

import pytest
from sqlalchemy import func, select

from beamsight.formats.messages.base import MESSAGE_LIMIT_BYTES
from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight.formats.messages.topics import up_topic
from beamsight.unit.telemetry import TelemetrySection
from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.sender import box_link
from beamsight_host.fleet.broker import EmbeddedBroker
from beamsight_host.fleet.collector import Collector
from beamsight_host.fleet.connect import host_link
from beamsight_host.fleet.dashboard.website import Website
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.overview import overview
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.store import open_database
from beamsight_host.fleet.server import running_server
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, wait_until
from tests.support.telemetry import measurement, message, outgoing, records, sending


@pytest.fixture
def mosquitto(tool, tmp_path, stack):
    return stack.enter_context(Mosquitto(tool, tmp_path / "broker", ["a"]))


@pytest.fixture(params=["mosquitto", "embedded"])
def settings(request, stack):
    """settings("a") for the box, settings() for the collector. The embedded broker has only MQTT 3.1.1."""
    if request.param == "mosquitto":
        return request.getfixturevalue("mosquitto").settings
    broker = stack.enter_context(EmbeddedBroker())
    return lambda _=None: TelemetrySection(broker=broker.url)


@pytest.fixture
def collect(stack):
    def start(database_url, settings):
        database = stack.enter_context(open_database(database_url, create=True))
        collector = stack.enter_context(Collector(database, host_link(settings)))
        assert collector.link.wait_for_first_attempt(90), collector.link.problem
        return database, collector

    return start


@pytest.fixture
def speak(stack):
    def connect(settings):
        link = box_link("a", settings)
        link.start()
        stack.callback(link.stop)
        assert link.wait_for_first_attempt(90)
        return link

    return connect


def test_a_late_collector_gets_everything_and_sees_the_box_leave(settings, collect, sqlite_url, tmp_path):
    with Archive(tmp_path / "box") as archive:
        archive.extend(records("a", 1, 300))
        with sending("a", archive, settings("a")) as sender:
            wait_until(lambda: sender._outbox._sent() == 300)
            database, _ = collect(sqlite_url, settings())
            wait_until(lambda: archive.confirmed_sequence == 300)
            assert list(read_measurements(database, Selection())) == [
                measurement("a", n) for n in range(1, 301)
            ]
            assert overview(database).units[0].averaging_s == 60
    wait_until(lambda: overview(database).states["offline"] == 1)


def test_what_a_box_sent_last_waits_for_a_server_that_is_down(mosquitto, speak, sqlite_url):
    serving = (sqlite_url, Website(port=free_port()), mosquitto.settings())
    with running_server(*serving) as server:
        wait_until(lambda: server.collector.link.connected)
    assert speak(mosquitto.settings("a")).deliver([outgoing(message("a", n)) for n in (1, 2, 3)])
    with running_server(*serving) as server:
        wait_until(lambda: server.collector.stored == 3)


def test_a_box_whose_id_is_taken_over_is_not_left_deaf(settings, speak):
    first = speak(settings("a"))
    speak(settings("a")).stop()
    wait_until(lambda: first.connections == 2)


def test_bad_messages_are_counted_and_dropped(settings, collect, speak, sqlite_url):
    database, collector = collect(sqlite_url, settings())
    topic = up_topic("a", Kind.MEASUREMENT)
    bad = [
        b"",
        b"\xff\xfe",
        b"[" * 20_000,
        b'{"unit": "a"}',
        b" " * (MESSAGE_LIMIT_BYTES + 1),
        b"x" * 900_000,
    ]
    bad.append(message("b", 1).encode())
    assert speak(settings("a")).deliver([*((topic, payload) for payload in bad), outgoing(message("a", 1))])
    wait_until(lambda: collector.stored == 1 and sum(overview(database).dropped.values()) == len(bad))
    fleet = overview(database)
    assert fleet.dropped == {"malformed": 4, "oversized": 2, "wrong_unit": 1}
    assert [box.unit for box in fleet.units] == ["a"]


@pytest.mark.slow
def test_a_large_fleets_retained_statuses_all_arrive(collect, speak, tool, tmp_path, stack, sqlite_url):
    broker = stack.enter_context(Mosquitto(tool, tmp_path / "broker", ["a"], speaks_for_all="a"))
    statuses = [outgoing(StatusMessage(unit=f"b{n}", online=False), Kind.STATUS) for n in range(3000)]
    assert speak(broker.settings("a")).deliver(statuses, retain=True)
    database, _ = collect(sqlite_url, broker.settings())
    with database.reading() as connection:
        wait_until(lambda: connection.scalar(select(func.count()).select_from(units)) == 3000)


@pytest.mark.slow
def test_two_collectors_share_the_load(mosquitto, postgresql, collect, speak):
    url = postgresql.new_database()
    (database, first), (_, second) = (collect(url, mosquitto.settings()) for _ in range(2))
    assert speak(mosquitto.settings("a")).deliver([outgoing(message("a", n)) for n in range(1, 401)])
    wait_until(lambda: first.stored + second.stored == 400)
    assert min(first.stored, second.stored) > 100 and first.repeated == second.repeated == 0
    assert overview(database).missing == 0


@pytest.mark.slow
def test_nothing_is_confirmed_while_the_database_is_down(mosquitto, postgresql, collect, tmp_path):
    database, collector = collect(postgresql.new_database(), mosquitto.settings())
    with Archive(tmp_path / "box") as archive, sending("a", archive, mosquitto.settings("a")) as sender:
        postgresql.kill()
        try:
            archive.extend(records("a", 1, 20))
            sender.wake()
            assert "can't write to the database" in wait_until(lambda: collector.problem)
            assert archive.confirmed_sequence == 0
        finally:
            postgresql.start()
        wait_until(lambda: archive.confirmed_sequence == 20)
    assert len(list(read_measurements(database, Selection()))) == 20 and collector.problem is None
