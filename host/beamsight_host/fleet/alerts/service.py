"""The alerts' part in a running server."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy.exc import SQLAlchemyError

from beamsight_host.fleet.alerts.arrivals import Arrivals
from beamsight_host.fleet.alerts.backlog import review_backlog, units_with_backlog
from beamsight_host.fleet.alerts.courier import FAREWELL_S, Courier
from beamsight_host.fleet.alerts.outbox import Outbox, keep_receivers
from beamsight_host.fleet.alerts.patrol import DEAF_S, Patrol
from beamsight_host.fleet.alerts.settings import AlertSettings
from beamsight_host.fleet.collector import BATCH_MESSAGES, Collector
from beamsight_host.fleet.database.alert_tables import alerting
from beamsight_host.fleet.database.store import Database, cause_of

log = logging.getLogger(__name__)

ROUND_S = 1.0
# In a large fleet the rounds are spaced out, to keep their share of a core to this.
MAX_CPU_FRACTION = 0.02
MAX_ROUND_S = 3.0
# A broker hands over the 100,000 messages that it may have queued within this time.
CATCH_UP_S = 60.0
HEARTBEAT_S = DEAF_S / 6


class Alerts:
    def __init__(self, database: Database, settings: AlertSettings, broker_queues: bool) -> None:
        """`broker_queues` says that the broker keeps messages for this server while it is away."""
        self.judge = Arrivals(
            settings.rules, lambda: broker_queues and (not self._hearing or self._is_catching_up())
        )
        self._database, self._settings, self._patrol = database, settings, Patrol(database, settings.rules)
        self._outboxes = [Outbox(database, receiver.name) for receiver in settings.receivers]
        self._hearing, self._since_s, self._connections, self._beat_s = False, time.time(), 0, 0.0
        self._stopping = threading.Event()

    @contextmanager
    def running(self, collector: Collector) -> Iterator[None]:
        """Enter this before the collector, so that its first events find the receivers known."""
        jobs: list[Callable[[], None]] = [
            lambda: self._repeat(lambda: self._look(collector)),
            lambda: self._repeat(lambda: self._review(collector)),
        ]
        for outbox, receiver in zip(self._outboxes, self._settings.receivers, strict=True):
            outbox.register(time.time())
            jobs.append(Courier(outbox, receiver, self._settings.rules, self._stopping).run)
        threads = [threading.Thread(target=job, name="alerts", daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            for thread in threads:
                thread.join(2 * FAREWELL_S)

    def _repeat(self, job: Callable[[], None]) -> None:
        pause_s, before = ROUND_S, None
        while not self._stopping.wait(pause_s):
            began_s = time.thread_time()
            try:
                job()
                before = None
            except Exception as error:  # Nothing may end this thread.
                if (cause := cause_of(error)) != before:
                    log.warning(
                        "The alerts go on after a fault: %s",
                        cause,
                        exc_info=not isinstance(error, SQLAlchemyError),
                    )
                before = cause
            pause_s = min(max((time.thread_time() - began_s) / MAX_CPU_FRACTION, ROUND_S), MAX_ROUND_S)

    def _look(self, collector: Collector) -> None:
        now_s, link = time.time(), collector.link
        hearing = link.connected and collector.database_problem is None
        if hearing != self._hearing or (hearing and link.connections != self._connections):
            self._hearing, self._since_s, self._connections = hearing, now_s, link.connections
            self._patrol.start_afresh()
        try:
            self._patrol_once(collector, now_s)
        except SQLAlchemyError:  # What the boxes do while the database is down is unknown.
            self._hearing, self._since_s = False, now_s
            raise

    def _patrol_once(self, collector: Collector, now_s: float) -> None:
        if abs(now_s - self._beat_s) >= HEARTBEAT_S:
            self._beat(now_s)
        if not self._hearing:
            self._patrol.look_while_deaf(now_s, self._since_s)
        elif not (self._is_catching_up() and collector.waiting >= BATCH_MESSAGES):
            self._patrol.look(now_s, self._since_s)

    def _review(self, collector: Collector) -> None:
        """Late rows can wait while the collector is busy with present ones."""
        for unit_id in units_with_backlog(self._database, time.time()):
            if self._stopping.is_set() or collector.waiting >= BATCH_MESSAGES:
                return
            began_s = time.monotonic()
            review_backlog(self._database, self._settings.rules, unit_id)
            self._stopping.wait(time.monotonic() - began_s)  # SQLite's lock doesn't take turns by itself.

    def _beat(self, now_s: float) -> None:
        with self._database.writing() as connection:
            if self._hearing:
                connection.execute(alerting.update().values(hearing_unix_s=now_s))
            keep_receivers(connection, [receiver.name for receiver in self._settings.receivers], now_s)
        self._beat_s = now_s

    def _is_catching_up(self) -> bool:
        return time.time() - self._since_s < CATCH_UP_S
