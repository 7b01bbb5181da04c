"""Any history of restores, clones, outages and clock steps, on the real archive, outbox and ingest."""

import random
import shutil
import sqlite3
import tempfile
from collections import Counter
from contextlib import ExitStack, closing, suppress
from datetime import timedelta
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sqlalchemy import select

from beamsight_edge.archive.record import Record
from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.outbox import NotDeliveredError
from beamsight_host.fleet.database.overview import unit_detail
from beamsight_host.fleet.database.schema import measurements
from beamsight_host.fleet.database.store import open_database
from tests.support.telemetry import START, measurement
from tests.support.wire import Wire

ANY = st.integers(0, 5)
MAX_BOXES = 3


class Fleet(RuleBasedStateMachine):
    """All rows have the same values. The test knows each by a label, which the code under test ignores."""

    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        url = f"sqlite:///{self.folder / 'fleet.db'}"
        self.wire = Wire(self.stack.enter_context(open_database(url, create=True)))
        self.boxes, self.images, self.minute, self.labels = [], [], {}, {}
        self.made, self.deleted, self.ever_stored = 0, set(), set()
        self.backup, self.database_was_restored = None, False
        self.boot(self.copy(None), 0)

    def copy(self, card):
        """As a power cut leaves it, or `dd` on a running box."""
        folder = self.folder / f"card-{len(self.labels)}"
        self.labels[folder] = dict(self.labels.get(card, {}))
        return Path(shutil.copytree(card, folder)) if card else folder

    def boot(self, card, minute):
        self.boxes.append(archive := self.stack.enter_context(Archive(card)))
        self.minute[card] = minute
        self.wire.open(archive)
        self.measure(len(self.boxes) - 1, 1)

    def halt(self, which):
        self.wire.close(archive := self.boxes.pop(which % len(self.boxes)))
        return archive.data_dir

    def box(self, which):
        return self.boxes[which % len(self.boxes)]

    def run(self, seconds):
        with suppress(NotDeliveredError):
            self.wire.run(seconds)

    def stored(self):
        with self.wire.database.reading() as connection:
            return Counter(connection.scalars(select(measurements.c.calibration_id)))

    @rule(which=ANY, count=st.integers(1, 4))
    def measure(self, which, count):
        card = (archive := self.box(which)).data_dir
        for _ in range(count):
            self.made, self.minute[card] = self.made + 1, self.minute[card] + 1
            time = START + timedelta(minutes=self.minute[card])
            row = archive.append(Record(measurement("a", 1, time=time, calibration_id=str(self.made))))
            self.labels[card][row.measurement.sequence] = str(self.made)
            self.run(0.01)

    @rule(seconds=st.sampled_from([2, 5, 1000]))
    def wait(self, seconds):
        self.run(seconds)

    @rule(which=ANY, minutes=st.sampled_from([-10_000, -3, -1, 5, 10_000]))
    def step_the_clock(self, which, minutes):
        self.minute[self.box(which).data_dir] += minutes

    @rule(which=ANY, times=st.integers(1, 5))
    def restart(self, which, times):
        for _ in range(times):
            self.wire.outboxes[self.box(which).data_dir].save()
            card = self.halt(which)
            self.boot(card, self.minute[card])
            which = len(self.boxes) - 1

    @rule(which=ANY)
    def take_an_image(self, which):
        card = self.box(which).data_dir
        self.images.append((self.copy(card), self.minute[card]))

    @precondition(lambda self: self.images)
    @rule(which=ANY, image=ANY, knows_the_time=st.booleans())
    def restore(self, which, image, knows_the_time):
        (image, then), now = self.images[image % len(self.images)], self.minute[self.halt(which)]
        self.boot(self.copy(image), now if knows_the_time else then)

    @precondition(lambda self: len(self.boxes) < MAX_BOXES)
    @rule(which=ANY)
    def clone(self, which):
        card = self.box(which).data_dir
        self.boot(self.copy(card), self.minute[card])

    @rule(which=ANY)
    def put_in_a_new_card(self, which):
        self.halt(which)
        self.boot(self.copy(None), 0)

    @rule(which=ANY, count=st.integers(1, 6))
    def fill_the_card(self, which, count):
        archive = self.box(which)
        doomed = archive.read(1, archive.newest_sequence, count)
        self.deleted |= {row.measurement.calibration_id for row in doomed}
        archive.delete_up_to(doomed[-1].measurement.sequence if doomed else 0)

    @rule(up=st.booleans(), lost=st.sampled_from([0, 0.5, 1]), seed=ANY)
    def change_the_link(self, up, lost, seed):
        chance = random.Random(seed)
        self.wire.up, self.wire.loses = up, lambda _: chance.random() < lost
        for outbox in self.wire.outboxes.values():
            outbox.reconnected()

    @rule()
    def back_up_or_restore_the_database(self):
        with closing(sqlite3.connect(self.folder / "fleet.db")) as live:
            if self.backup:
                self.backup.backup(live)
                self.backup, self.database_was_restored = None, True
            else:
                self.backup = self.stack.enter_context(closing(sqlite3.connect(":memory:")))
                live.backup(self.backup)

    @invariant()
    def no_row_is_stored_twice_or_confirmed_unstored(self):
        stored = self.stored()
        assert set(stored.values()) <= {1}
        self.ever_stored |= set(stored)
        for archive in self.boxes:
            labels = self.labels[archive.data_dir]
            confirmed = {labels[number] for number in range(1, archive.confirmed_sequence + 1)}
            assert confirmed <= self.ever_stored | self.deleted

    def teardown(self):
        with self.stack:
            self.change_the_link(True, 0, 0)
            for which in range(len(self.boxes)):
                self.measure(which, 1)
            self.run(2000)
            self.no_row_is_stored_twice_or_confirmed_unstored()
            stored, detail = self.stored(), unit_detail(self.wire.database, "a")
            lost = {label for box in self.boxes for label in self.labels[box.data_dir].values()} - set(stored)
            assert lost <= self.deleted
            assert all(box.confirmed_sequence == box.newest_sequence for box in self.boxes)
            assert (detail["stored"], detail["missing"]) == (len(stored), 0)
            if not self.database_was_restored:  # It may have forgotten rows that the boxes have too.
                assert len(lost) <= detail["gone"] <= self.made - len(stored)


@pytest.mark.faults
def test_every_row_is_stored_once_or_counted_as_gone(long_campaign, monkeypatch):
    monkeypatch.setattr("beamsight_edge.telemetry.stocktaking.MAX_RUNS", 4)
    length = settings(max_examples=400 if long_campaign else 25, stateful_step_count=30)
    run_state_machine_as_test(Fleet, settings=length)
