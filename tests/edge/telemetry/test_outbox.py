"""The outbox against the collector's own bookkeeping, over a link that loses what it is told to."""

import random

import pytest

from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.outbox import CHUNK_ROWS, NotDeliveredError
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.store import open_database
from tests.support.telemetry import records
from tests.support.wire import Wire


def stored_and_gone(wire):
    detail = unit_detail(wire.database, "a")
    (series,) = detail["delivery"].values()
    assert detail["missing"] == 0
    return series["stored"], series["gone"]


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "box") as opened:
        opened.extend(records("a", 1, 200))
        yield opened


@pytest.fixture
def wire(archive, tmp_path):
    with open_database(f"sqlite:///{tmp_path / 'fleet.db'}", create=True) as database:
        wire = Wire(database)
        wire.open(archive)
        yield wire


def test_the_newest_goes_first_and_overtakes_the_backlog(wire, archive):
    wire.outbox.step()
    archive.extend(records("a", 201, 201))
    wire.run(10)
    assert wire.numbers() == [200, *range(1, CHUNK_ROWS + 1), 201, *range(CHUNK_ROWS + 1, 200)]
    assert archive.confirmed_sequence == 201


def test_a_brokers_acknowledgement_confirms_nothing(wire, archive):
    wire.loses = lambda _: True
    wire.run(900)
    assert (len(wire.sent), archive.confirmed_sequence) == (200, 0)


def test_a_lost_tail_is_sent_again_with_no_later_measurement(wire, archive):
    wire.run(10)
    archive.extend(records("a", 201, 202))
    wire.loses = lambda _: True
    wire.run(10)
    wire.loses = lambda _: False
    wire.run(400)
    assert (stored_and_gone(wire), archive.confirmed_sequence) == (([[1, 202]], []), 202)
    assert wire.numbers()[200:] == [202, 201, 201, 202]


@pytest.mark.parametrize("seed", range(3))
def test_everything_arrives_though_half_is_lost(wire, archive, seed):
    chance = random.Random(seed)
    wire.loses = lambda _: chance.random() < 0.5
    wire.run(900)
    assert (stored_and_gone(wire), archive.confirmed_sequence) == (([[1, 200]], []), 200)


def test_what_the_box_has_deleted_is_gone_and_not_asked_for_again(wire, archive):
    wire.loses = lambda _: True
    wire.run(10)
    archive.delete_up_to(60)
    wire.loses = lambda _: False
    wire.run(900)
    assert stored_and_gone(wire) == ([[61, 200]], [[1, 60]])
    assert (len(wire.sent), archive.confirmed_sequence) == (340, 200)


def test_a_damaged_row_is_gone(wire, archive):
    archive._connection.execute("UPDATE records SET checksum = '0' WHERE sequence = 77")
    wire.run(10)
    assert (stored_and_gone(wire)[1], archive.confirmed_sequence) == ([[77, 77]], 200)


def test_a_row_that_is_always_refused_costs_little_and_is_never_confirmed(wire, archive):
    wire.loses = lambda message: getattr(message, "sequence", 0) == 9
    wire.run(86_400)
    assert 2 < wire.numbers().count(9) < 25
    assert archive.confirmed_sequence == 8


def test_an_outage_keeps_the_place(wire):
    wire.outbox.step()
    wire.up = False
    with pytest.raises(NotDeliveredError):
        wire.outbox.step()
    wire.up = True
    wire.run(10)
    assert sorted(wire.numbers()) == list(range(1, 201))


def test_a_kill_in_a_long_backlog_does_not_start_it_again(wire, archive):
    archive.extend(records("a", 201, 1300))
    while len(wire.sent) < 1100:
        wire.outbox.step()
    wire.open(archive)
    wire.run(10)
    assert wire.numbers().count(1000) == 1 and archive.confirmed_sequence == 1300


@pytest.mark.parametrize("content", [b"", b"{", b'{"archive": "other", "series": "x", "sent": 200}'])
def test_a_damaged_or_foreign_cursor_costs_only_traffic(wire, archive, content):
    (archive.data_dir / "bookmark.json").write_bytes(content)
    wire.open(archive, profiles=False)
    wire.run(10)
    assert len(wire.sent) == 200 and wire.sent[0].profile is None


def test_a_collector_that_lost_its_database_is_sent_everything_again(wire, tmp_path):
    wire.run(10)
    with open_database(f"sqlite:///{tmp_path / 'empty.db'}", create=True) as wire.database:
        wire.run(400)
        assert stored_and_gone(wire) == ([[1, 200]], [])
