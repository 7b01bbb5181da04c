"""Restored, cloned and new cards, from the archive to the database."""

import random
import shutil
from datetime import timedelta

import pytest
from sqlalchemy import select

from beamsight_edge.archive.record import Record
from beamsight_edge.archive.runs import new_run
from beamsight_edge.archive.store import Archive
from beamsight_host.fleet.database.history import Selection, read_measurements
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.schema import measurements, units
from beamsight_host.fleet.database.store import open_database
from tests.support.telemetry import START, measurement
from tests.support.wire import Wire


@pytest.fixture
def wire(database):
    return Wire(database)


@pytest.fixture
def boot(wire, stack, tmp_path):
    def start(name, image=None):
        if image:
            shutil.copytree(tmp_path / image, tmp_path / name)
        wire.open(archive := stack.enter_context(Archive(tmp_path / name)))
        return archive

    return start


def measure(wire, archives, minutes, mor_m=5000):
    for minute in minutes:
        for archive in archives:
            archive.append(Record(measurement("a", 1, time=START + timedelta(minutes=minute), mor_m=mor_m)))
        wire.run(2)


def stored(wire):
    return [(row.sequence, row.mor_m) for row in read_measurements(wire.database, Selection())]


def counts(wire):
    detail = unit_detail(wire.database, "a")
    return detail["stored"], detail["missing"], detail["gone"]


def restored_card(wire, boot, tmp_path):
    """Its image has three rows, and was taken of a running box that went on to 13."""
    measure(wire, [card := boot("card")], range(3))
    shutil.copytree(card.data_dir, tmp_path / "image")
    measure(wire, [card], range(3, 13))
    wire.close(card)
    return boot("restored", "image")


@pytest.mark.parametrize("knows_runs", [True, False], ids=["this collector", "an earlier collector"])
@pytest.mark.parametrize("in_outage", [2, 10, 19])
def test_a_restored_card_loses_nothing_in_an_outage(wire, boot, tmp_path, in_outage, knows_runs):
    wire.knows_runs = knows_runs
    card = restored_card(wire, boot, tmp_path)
    wire.loses = lambda _: True
    measure(wire, [card], range(20, 20 + in_outage), 300)
    wire.loses = lambda _: False
    wire.run(1000)
    assert stored(wire) == [(n, 5000) for n in range(1, 14)] + [(4 + n, 300) for n in range(in_outage)]
    assert (counts(wire), card.confirmed_sequence) == ((13 + in_outage, 0, 0), 3 + in_outage)


def test_a_number_that_the_old_card_used_confirms_nothing(wire, boot, tmp_path):
    card = restored_card(wire, boot, tmp_path)
    wire.loses = lambda message: getattr(message, "sequence", 0) == 5
    measure(wire, [card], range(-9, -4), 300)  # With no time service, it starts in the past.
    wire.run(1000)
    detail = unit_detail(wire.database, "a")
    assert (card.confirmed_sequence, counts(wire)) == (4, (17, 1, 0))
    assert (detail["mor_m"], detail["warnings"]) == (300, [])
    card.delete_up_to(8)
    wire.run(1000)
    assert (card.confirmed_sequence, counts(wire)) == (8, (17, 0, 1))


def test_rows_deleted_from_the_database_stay_deleted(wire, boot, tmp_path):
    card = restored_card(wire, boot, tmp_path)
    with wire.database.writing() as connection:
        connection.execute(measurements.delete())
    measure(wire, [card], [20], 300)
    wire.run(1000)
    assert wire.numbers().count(3) == 2 and stored(wire) == [(4, 300)]


def test_clones_with_equal_rows_keep_both_and_are_noticed(wire, boot, monkeypatch):
    monkeypatch.setattr("beamsight_host.fleet.database.history._FETCH_ROWS", 3)
    measure(wire, [first := boot("first")], range(2))
    measure(wire, [first, boot("second", "first")], range(2, 6))
    assert [number for number, _ in stored(wire)] == [1, 2, 3, 3, 4, 4, 5, 5, 6, 6]
    assert (counts(wire), unit_detail(wire.database, "a")["warnings"]) == ((10, 0, 0), ["duplicate_id"])


def test_a_clone_takes_no_confirmation_from_the_others_receipt(wire, boot):
    measure(wire, [first := boot("first")], range(2))
    wire.close(first)
    clones = [boot("first"), boot("second", "first")]
    wire.loses = lambda message: getattr(message, "mor_m", 0) == 300
    for clone, mor_m in zip(clones, (300, 5000), strict=True):
        clone.append(Record(measurement("a", 3, mor_m=mor_m)))
    wire.run(1000)
    assert [clone.confirmed_sequence for clone in clones] == [2, 3]


def test_a_new_card_may_boot_at_the_old_ones_time(wire, boot):
    measure(wire, [old := boot("old")], range(3))
    wire.close(old)
    measure(wire, [boot("new")], range(3), 300)
    assert stored(wire) == [(number, mor_m) for number in (1, 2, 3) for mor_m in (5000, 300)]


def test_thousands_of_restarts_keep_the_inventory_and_the_boxs_record_small(sqlite_url, stack, tmp_path):
    wire = Wire(stack.enter_context(open_database(sqlite_url, create=True)))
    card = stack.enter_context(Archive(tmp_path / "card"))
    card._connection.execute("PRAGMA synchronous = OFF")
    card._write_ledger = lambda: None
    for number in range(1, 2001):
        card._run = new_run()
        card.append(Record(measurement("a", number)))
    wire.open(card)
    chance = random.Random(1)
    wire.loses = lambda message: (
        (number := getattr(message, "sequence", 0)) == 70 or (number and chance.random() < 0.02)
    )
    wire.run(900)
    assert (counts(wire), card.confirmed_sequence) == ((1999, 1, 0), 69)
    wire.loses = lambda _: False
    wire.run(900)
    assert (counts(wire), card.confirmed_sequence) == ((2000, 0, 0), 2000)
    assert max(len(each.encode()) for each in wire.inventories) < 2000
    assert len(wire.inventories[-1].encode()) < 200
    with wire.database.reading() as connection:
        assert sum(map(len, connection.execute(select(units.c["delivery", "runs"])).one())) < 400
