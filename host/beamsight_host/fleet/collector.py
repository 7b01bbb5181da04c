"""The collector: from the broker to the database, and receipts back."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Sequence
from types import TracebackType
from typing import Self

from sqlalchemy.exc import DataError, SQLAlchemyError

from beamsight.formats.messages.telemetry import Kind
from beamsight.formats.messages.topics import down_topic, up_filter
from beamsight_common.mqtt.link import Link, Received
from beamsight_host.fleet.database.ingest import Judge, count_dropped, store_batch
from beamsight_host.fleet.database.intake import MODELS, Accepted, Dropped, DropReason, check
from beamsight_host.fleet.database.store import Database, cause_of

log = logging.getLogger(__name__)

BATCH_MESSAGES = 1000
# Gathering this long shares one sync of the disk among many rows.
GATHER_S = 0.05
# About 100 MB. Past it the collector stops reading, and boxes resend what the broker then drops.
QUEUE_MESSAGES = 20_000
DATABASE_RETRY_S = 1.0
# One faulty box must not fill the log.
LOG_DROPS_EVERY_S = 60.0


class Collector:
    def __init__(self, database: Database, link: Link, judge: Judge | None = None) -> None:
        self.link = link
        self.stored = 0
        self.repeated = 0
        self.database_problem: str | None = None
        self._database, self._judge = database, judge
        # One thread appends and one pops, which a deque allows with no lock.
        self._queue: deque[Accepted | Dropped] = deque()
        self._quiet_until_s: dict[str, float] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="collector", daemon=True)

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def problem(self) -> str | None:
        if self.database_problem:
            return f"The collector can't write to the database: {self.database_problem}"
        if problem := self.link.problem:
            return f"The collector has trouble with the broker at {self.link.address}: {problem}"
        return None

    def __enter__(self) -> Self:
        # Collectors of one PostgreSQL database share its load; those of another get their own copy.
        group = None if self._database.path else f"fleet-{self._database.identity()}"
        for kind in MODELS:
            # A shared subscription is sent no retained messages.
            self.link.subscribe(up_filter(kind), self._receive, None if kind == Kind.STATUS else group)
        self._thread.start()
        self.link.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self.link.stop()
        self._stopping.set()
        self._thread.join()

    def _receive(self, received: Received) -> None:
        if not received.payload and received.topic.endswith(Kind.STATUS):
            return  # how a retained status is cleared
        checked = check(received.topic, received.payload, time.time())
        while len(self._queue) >= QUEUE_MESSAGES:
            if self._stopping.wait(GATHER_S):
                return
        self._queue.append(checked)

    def _run(self) -> None:
        while self._queue or not self._stopping.is_set():
            if len(self._queue) < BATCH_MESSAGES:
                self._stopping.wait(GATHER_S)
            batch = [self._queue.popleft() for _ in range(min(len(self._queue), BATCH_MESSAGES))]
            if accepted := [each for each in batch if isinstance(each, Accepted)]:
                self._store(accepted)
            if drops := [each for each in batch if isinstance(each, Dropped)]:
                self._note(drops)
            if self.database_problem and self._stopping.is_set():
                return

    def _store(self, batch: Sequence[Accepted]) -> None:
        """Waits out a database that is down. A message that it refuses is found by halving."""
        while True:
            try:
                stored = store_batch(self._database, batch, self._judge)
                break
            except Exception as error:
                if _is_about_the_data(error):
                    return self._isolate(batch, error)
                if cause_of(error) != self.database_problem:
                    log.warning("%s: %s; trying again", self._database.name, cause_of(error))
                self.database_problem = cause_of(error)
                if self._stopping.wait(DATABASE_RETRY_S):
                    return None
        self.database_problem = None
        self.stored += stored.new
        self.repeated += stored.repeated
        for receipt in stored.receipts:
            self.link.publish(down_topic(receipt.unit, Kind.RECEIPT), receipt.encode())
        return None

    def _isolate(self, batch: Sequence[Accepted], error: Exception) -> None:
        if len(batch) == 1:
            self._note([Dropped(DropReason.UNSTORABLE, f"{batch[0].message.unit!r}: {cause_of(error)}")])
        else:
            self._store(batch[: len(batch) // 2])
            self._store(batch[len(batch) // 2 :])

    def _note(self, drops: Sequence[Dropped]) -> None:
        for drop in drops:
            if time.monotonic() >= self._quiet_until_s.get(drop.reason, 0.0):
                self._quiet_until_s[drop.reason] = time.monotonic() + LOG_DROPS_EVERY_S
                log.warning("Dropped a message (%s): %s", drop.reason, drop.detail)
        try:
            count_dropped(self._database, Counter(drop.reason.value for drop in drops))
        except SQLAlchemyError as error:
            log.warning("%s: %s", self._database.name, cause_of(error))


def _is_about_the_data(error: Exception) -> bool:
    return isinstance(error, DataError) or not isinstance(error, SQLAlchemyError)
