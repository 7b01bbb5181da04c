import threading
from datetime import timedelta

import pytest
from sqlalchemy import select

from beamsight.formats.messages.telemetry import HealthMessage, Inventory, Kind
from beamsight_host.fleet import retention
from beamsight_host.fleet.database.health_history import health
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.store import open_database
from tests.support.processes import FleetServe, wait_until
from tests.support.telemetry import START, message, outgoing


def ten_days(run=None):
    for day in range(1, 11):
        time = START + timedelta(days=day)
        yield outgoing(message("a", day, time=time).model_copy(update={"run": run}))
        yield outgoing(HealthMessage(unit="a", time=time), Kind.HEALTH)


def days(database):
    return [row.sequence for row in read_measurements(database, Selection())]


@pytest.mark.parametrize("run", [None, "r1"])
def test_old_rows_go_and_are_not_asked_for_again(database, store, monkeypatch, run):
    monkeypatch.setattr(retention, "_ROWS_AT_ONCE", 4)
    store(database, *ten_days(run=run))
    assert retention.delete_old(database, 3, START.timestamp() + 10 * 86_400, threading.Event()) == 12
    with database.reading() as connection:
        assert (days(database), len(connection.execute(select(health)).all())) == ([7, 8, 9, 10], 4)
    inventory = Inventory(unit="a", series="a", number=1, newest=10, runs=run and [(run, 1, 10)])
    (receipt,) = store(database, outgoing(inventory, Kind.INVENTORY)).receipts
    assert (receipt.confirmed, receipt.missing) == (10, [])


def test_one_clock_that_leaps_ahead_deletes_nothing_more(database, store):
    store(database, *ten_days())
    retention.delete_old(database, 8, START.timestamp() + 9999 * 86_400, threading.Event())
    store(database, outgoing(message("b", 99, time=START + timedelta(days=9999))))
    retention.delete_old(database, 8, START.timestamp() + 10 * 86_400, threading.Event())
    assert days(database) == [*range(2, 11), 99]


@pytest.mark.slow
def test_the_server_deletes_when_told_to(sqlite_url, store, tmp_path):
    with open_database(sqlite_url, create=True) as database:
        store(database, *ten_days())
        with FleetServe(sqlite_url, tmp_path / "log", "--broker-port", 0, "--keep-days", 1) as server:
            wait_until(lambda: days(database) == [9, 10], explain=server.output)
            assert server.stop() == 0
