"""The outbox against the collector's own bookkeeping, over a link that loses what it is told to."""

import random
import shutil

import pytest

from beamsight.formats.messages.telemetry import Inventory, MeasurementMessage
from beamsight.formats.messages.topics import parse_topic
from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.outbox import CHUNK_ROWS, NotDeliveredError, Outbox
from beamsight_host.fleet.database.delivery import Delivery
from tests.support.telemetry import records


class Wire:
    """Acknowledges everything, as a broker does."""

    def __init__(self):
        self.now_s, self.up, self.loses = 0.0, True, lambda message: False
        self.sent, self.delivery = [], Delivery(None)

    def open(self, archive, **options):
        path = archive.data_dir / "bookmark.json"
        self.outbox = Outbox("a", archive, self, path, monotonic=lambda: self.now_s, **options)

    def deliver(self, messages):
        for topic, payload in messages if self.up else ():
            if parse_topic(topic).kind == "inventory":
                if not self.loses(inventory := Inventory.decode(payload)):
                    self.outbox.take_receipt(self.delivery.series(inventory.series).answer(inventory))
            else:
                self.sent.append(message := MeasurementMessage.decode(payload))
                if not self.loses(message):
                    self.delivery.series(message.series).add_stored([message.sequence])
        return self.up

    def run(self, seconds):
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            self.now_s += min(max(self.outbox.step(), 0.01), 1.0 if seconds < 1000 else 60.0)

    def numbers(self):
        return [message.sequence for message in self.sent]

    def series(self):
        return self.delivery.series(self.sent[-1].series)


@pytest.fixture
def archive(tmp_path):
    with Archive(tmp_path / "box") as opened:
        opened.extend(records("a", 1, 200))
        yield opened


@pytest.fixture
def wire(archive):
    wire = Wire()
    wire.open(archive)
    return wire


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
    assert (wire.series().stored, archive.confirmed_sequence) == ([(1, 202)], 202)
    assert wire.numbers()[200:] == [202, 201, 201, 202]


@pytest.mark.parametrize("seed", range(3))
def test_everything_arrives_though_half_is_lost(wire, archive, seed):
    chance = random.Random(seed)
    wire.loses = lambda _: chance.random() < 0.5
    wire.run(900)
    assert (wire.series().stored, archive.confirmed_sequence) == ([(1, 200)], 200)


def test_what_the_box_has_deleted_is_gone_and_not_asked_for_again(wire, archive):
    wire.loses = lambda _: True
    wire.run(10)
    archive.delete_up_to(60)
    wire.loses = lambda _: False
    wire.run(900)
    assert (wire.series().gone, wire.series().stored, wire.series().missing()) == ([(1, 60)], [(61, 200)], [])
    assert (len(wire.sent), archive.confirmed_sequence) == (340, 200)


def test_a_damaged_row_is_gone(wire, archive):
    archive._connection.execute("UPDATE records SET checksum = '0' WHERE sequence = 77")
    wire.run(10)
    assert (wire.series().gone, archive.confirmed_sequence) == ([(77, 77)], 200)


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


def test_a_collector_that_lost_its_database_is_sent_everything_again(wire, archive):
    wire.run(10)
    wire.delivery = Delivery(None)
    wire.run(400)
    assert wire.series().stored == [(1, 200)]


def test_a_card_restored_from_a_copy_starts_a_new_series(wire, archive, tmp_path):
    shutil.copytree(archive.data_dir, tmp_path / "copy")
    archive.extend(records("a", 201, 250))
    wire.run(10)
    with Archive(tmp_path / "copy") as restored:
        restored.extend(records("a", 301, 301))
        wire.open(restored)
        wire.run(400)
        assert wire.sent[0].series != wire.sent[-1].series
        assert (wire.series().stored, restored.confirmed_sequence) == ([(1, 201)], 201)
