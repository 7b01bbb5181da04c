import time
from collections import Counter
from datetime import UTC, datetime

import pytest
from sqlalchemy import select

from beamsight.formats.messages.telemetry import HealthMessage, Kind, StatusMessage
from beamsight_host.fleet.alerts.arrivals import Arrivals
from beamsight_host.fleet.alerts.backlog import review_backlog, units_with_backlog
from beamsight_host.fleet.alerts.ledger import read_events
from beamsight_host.fleet.alerts.outbox import Outbox
from beamsight_host.fleet.alerts.patrol import Patrol
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.database.alert_tables import events
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import check
from tests.support.receivers import Webhook
from tests.support.telemetry import message, outgoing


class Road:
    """A server's alerts on a clock of the test's own, which starts at minute 0."""

    def __init__(self, database):
        self.database, self.start_s = database, time.time() // 60 * 60 - 86_400
        self.now_s = self.hearing_s = self.start_s
        self.just_connected, self.sequences = False, Counter()
        self.outbox = Outbox(database, "all")
        self.outbox.register(self.now_s)
        self.use()

    def use(self, **rules):
        self.rules = Rules.model_validate(rules)
        self.judge = Arrivals(self.rules, lambda: self.just_connected, lambda: self.now_s)
        self.patrol = Patrol(self.database, self.rules)

    def store(self, *messages):
        store_batch(self.database, [check(*each, self.now_s) for each in messages], self.judge)

    def row(self, value, unit="a", ago_s=0.0, sequence=None):
        """`value` is a MOR, or a measurement's fields."""
        self.sequences[unit] += sequence is None
        fields = value if isinstance(value, dict) else {"mor_m": value}
        stamp = datetime.fromtimestamp(self.now_s - ago_s, UTC)
        plain = {"flags": (), "mor_worst_m": None, "time": stamp}
        return message(unit, sequence or self.sequences[unit], profile=None, **plain | fields)

    def measure(self, *values, **options):
        """Live, a minute apart."""
        for value in values:
            self.now_s += 60
            self.store(outgoing(self.row(value, **options)))

    def measure_unheard(self, *values):
        rows = []
        for value in values:
            self.now_s += 60
            rows.append(self.row(value))
        return rows

    def backlog(self, rows):
        self.store(*(outgoing(row, Kind.BACKLOG) for row in rows))
        self.review()

    def review(self):
        while waiting := units_with_backlog(self.database, self.now_s + 10):
            review_backlog(self.database, self.rules, waiting[0])

    def status(self, online, *units, **fields):
        self.store(*(outgoing(StatusMessage(unit=u, online=online, **fields), Kind.STATUS) for u in units))

    def warn(self, *warnings, unit="a"):
        health = HealthMessage(unit=unit, time=datetime.fromtimestamp(self.now_s, UTC), warnings=warnings)
        self.store(outgoing(health, Kind.HEALTH))

    def look(self, *pauses_s):
        for pause_s in pauses_s or (0,):
            self.now_s += pause_s
            self.patrol.look(self.now_s, self.hearing_s)

    def notices(self):
        """Takes those that wait."""
        post = self.outbox.read()
        self.outbox.settle(post, None)
        return post.notices

    def told(self):
        return [f"{notice.kind} {notice.change} {notice.level}" for notice in self.notices()]

    def events(self, kind="fog"):
        """Each one's first and last minute, highest level and lowest value."""
        with self.database.reading() as connection:
            found = read_events(connection, events.c.kind == kind)

        def minute(unix_s):
            return unix_s and round((unix_s - self.start_s) / 60)

        return sorted((minute(e.start_unix_s), minute(e.end_unix_s), e.peak_level, e.lowest_m) for e in found)

    def ids(self):
        with self.database.reading() as connection:
            return connection.scalars(select(events.c.id).order_by(events.c.start_unix_s)).all()


@pytest.fixture
def road(database):
    return Road(database)


@pytest.fixture
def webhook():
    with Webhook() as started:
        yield started
