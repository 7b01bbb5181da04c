"""The archive as an outbox: the newest measurement first, then the backlog, then what the collector lacks."""

import logging
import secrets
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight.formats.messages.telemetry import Kind, MeasurementMessage, Receipt
from beamsight.formats.messages.topics import up_topic
from beamsight_common.mqtt.connection import Outgoing
from beamsight_common.mqtt.link import Link
from beamsight_edge.archive.record import Record
from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.cursor import load_cursor, save_cursor
from beamsight_edge.telemetry.stocktaking import Stocktaking

log = logging.getLogger(__name__)

# A new measurement waits behind at most this many old ones: about 5 s at 100 kbit/s.
CHUNK_ROWS = 50
# Few writes, for the card's sake. After a power cut, this much is sent twice.
SAVE_EVERY_S = 1800.0
SAVE_EVERY_ROWS = 1000


class NotDeliveredError(Exception):
    """The broker didn't take a message. It is still in the archive."""


class Outbox:
    """Chooses what to send next. One thread calls everything but `take_receipt`."""

    def __init__(
        self,
        unit_id: str,
        archive: Archive,
        link: Link,
        cursor_path: Path,
        profiles: bool = True,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._unit_id, self._archive, self._link = unit_id, archive, link
        self._path, self._profiles, self._monotonic = cursor_path, profiles, monotonic
        self._cursor = self._saved = load_cursor(cursor_path, archive.identity)
        self._saved_s = monotonic()
        self._seen = min(max(self._cursor.sent, archive.confirmed_sequence), archive.newest_sequence)
        self._pending: Spans = []
        self._receipts: deque[Receipt] = deque(maxlen=10)
        self._stock = Stocktaking(unit_id, archive, monotonic)
        self._schedule = self._stock.schedule

    def take_receipt(self, receipt: Receipt) -> None:
        self._receipts.append(receipt)

    def reconnected(self) -> None:
        self._stock.witness.reconnected()
        self._schedule.soon(self._monotonic())

    def step(self) -> float:
        """Send what is most urgent, and return the seconds until more is due."""
        while self._receipts:
            self._follow(self._receipts.popleft())
        self.send_newest()
        if self._pending:
            self._send_chunk()
            self._schedule.soon(self._monotonic())
        elif self._monotonic() >= self._schedule.due_s:
            self.send_inventory()
        if (
            self._monotonic() - self._saved_s > SAVE_EVERY_S
            or self._sent() - self._saved.sent >= SAVE_EVERY_ROWS
        ):
            self.save()
        return 0.0 if self._pending else max(0.0, self._schedule.due_s - self._monotonic())

    def send_newest(self) -> None:
        newest = self._archive.newest_sequence
        if newest > self._seen:
            self._deliver(self._encode(self._archive.read(newest, newest), Kind.MEASUREMENT))
            self._stock.witness.sent([(newest, newest)])
            self._pending = spans.merge(self._pending, [(self._seen + 1, newest - 1)])
            self._seen = newest
            self._schedule.count_measurement(self._monotonic())

    def send_inventory(self) -> None:
        inventory = self._stock.inventory(self._cursor.series, self._seen)
        self._deliver([(up_topic(self._unit_id, Kind.INVENTORY), inventory.encode())])

    def save(self) -> None:
        self._cursor = self._cursor.model_copy(update={"sent": self._sent()})
        if self._cursor != self._saved:
            save_cursor(self._path, self._cursor)
        self._saved, self._saved_s = self._cursor, self._monotonic()

    def _sent(self) -> int:
        return max(self._cursor.sent, self._pending[0][0] - 1) if self._pending else self._seen

    def _follow(self, receipt: Receipt) -> None:
        if (receipt.unit, receipt.series) != (self._unit_id, self._cursor.series):
            return
        if not receipt.by_run and receipt.confirmed > self._archive.newest_sequence:
            self._start_new_series()
            return
        asked = self._stock.follow(receipt)
        self._pending = spans.merge(self._pending, [(first, min(last, self._seen)) for first, last in asked])

    def _start_new_series(self) -> None:
        """A collector that knows no runs must be sent everything again, under numbers that it lacks."""
        log.warning("The collector holds later numbers than this archive: was the card restored from a copy?")
        self._cursor = self._cursor.model_copy(update={"series": secrets.token_hex(6)})
        self._archive.confirm(0)
        self._seen = self._archive.newest_sequence - 1 if self._archive.newest_sequence else 0
        self._schedule.soon(self._monotonic())
        self.save()

    def _send_chunk(self) -> None:
        self._pending = spans.subtract(self._pending, [(0, self._archive.oldest_sequence - 1)])
        chunk = spans.lowest(self._pending, CHUNK_ROWS)
        records = [record for first, last in chunk for record in self._archive.read(first, last)]
        self._deliver(self._encode(records, Kind.BACKLOG))
        found = spans.of_numbers(record.measurement.sequence for record in records)
        self._stock.found_gone(spans.subtract(chunk, found))
        self._stock.witness.sent(chunk)
        self._pending = spans.subtract(self._pending, chunk)

    def _encode(self, records: list[Record], kind: Kind) -> list[Outgoing]:
        """Under the box's present id, also for rows from before it was renamed."""
        topic, messages = up_topic(self._unit_id, kind), []
        for record in records:
            added: dict[str, object] = {"unit": self._unit_id, "series": self._cursor.series}
            added |= {"run": record.run, "profile": record.profile if self._profiles else None}
            try:
                message = MeasurementMessage.model_validate({**record.measurement.__dict__, **added})
            except ValidationError as error:  # it stays missing at the collector, and in the archive
                log.warning("Measurement %d can't be sent: %s", record.measurement.sequence, error)
            else:
                messages.append((topic, message.encode()))
        return messages

    def _deliver(self, messages: list[Outgoing]) -> None:
        if messages and not self._link.deliver(messages):
            raise NotDeliveredError
