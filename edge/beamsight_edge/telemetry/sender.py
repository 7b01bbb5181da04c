"""The thread that sends a box's status, health and archive."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from beamsight.errors import InputError
from beamsight.formats.messages.telemetry import HealthMessage, Kind, Receipt, StatusMessage
from beamsight.formats.messages.topics import down_topic, unit_key, up_topic
from beamsight.health import Health
from beamsight.unit.telemetry import TelemetrySection
from beamsight_common.backoff import Backoff
from beamsight_common.mqtt.link import Link, Received, Session
from beamsight_edge.telemetry.outbox import NotDeliveredError, Outbox

log = logging.getLogger(__name__)

HEALTH_EVERY_S = 300.0
HEALTH_EVERY_WINDOWS = 5
# Health is looked at this often even if nothing is stored, as when the card has failed.
MAX_IDLE_S = 10.0
FIRST_PAUSE_S = 1.0
# A broker that denies messages is offered them again at least this often.
MAX_PAUSE_S = 600.0
# Within the time that the service gives a plugin to stop.
FAREWELL_S = 2.0


def box_link(unit_id: str, settings: TelemetrySection) -> Link:
    will = (up_topic(unit_id, Kind.STATUS), StatusMessage(unit=unit_id, online=False).encode())
    return Link(settings, unit_key(unit_id), Session(f"box-{unit_key(unit_id)}", will))


class Sender:
    def __init__(
        self, link: Link, outbox: Outbox, status: StatusMessage, latest_health: Callable[[], Health | None]
    ) -> None:
        self._link, self._outbox, self._status, self._latest_health = link, outbox, status, latest_health
        self._announced_on = 0
        self._health: Health | None = None
        self._health_due_s = 0.0
        self._wake = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="telemetry", daemon=True)

    def start(self) -> None:
        self._link.subscribe(down_topic(self._status.unit, Kind.RECEIPT), self._on_receipt)
        self._link.when_connected(self.wake)
        self._link.start()
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self.wake()
        self._thread.join(FAREWELL_S)
        # Unless the farewell got through, the broker must send the will.
        self._link.stop(politely=not self._thread.is_alive())
        self._thread.join(FAREWELL_S)

    def _on_receipt(self, received: Received) -> None:
        try:
            self._outbox.take_receipt(Receipt.decode(received.payload))
        except InputError as error:
            log.warning("A receipt can't be read: %s", error)
        self.wake()

    def _run(self) -> None:
        backoff = Backoff(FIRST_PAUSE_S, MAX_PAUSE_S)
        while not self._stopping:
            self._wake.clear()
            connection = self._link.connections
            try:
                idle_s = self._step() if self._link.connected else MAX_IDLE_S
            except Exception as error:  # nothing may end this thread
                if not isinstance(error, NotDeliveredError):
                    log.warning("Sending failed, and will be tried again: %r", error)
                self._pause(backoff.next_s(), connection)
            else:
                backoff.reset()
                if not self._stopping:
                    self._wake.wait(min(idle_s, MAX_IDLE_S))
        self._say_farewell()

    def _pause(self, pause_s: float, connection: int) -> None:
        until_s = time.monotonic() + pause_s
        while not self._stopping and self._link.connections == connection and time.monotonic() < until_s:
            self._wake.wait(until_s - time.monotonic())
            self._wake.clear()

    def _step(self) -> float:
        if (connection := self._link.connections) != self._announced_on:
            self._send_status(online=True)
            self._announced_on, self._health_due_s = connection, 0.0
            self._outbox.reconnected()
        self._outbox.send_newest()
        self._send_health()
        return self._outbox.step()

    def _send_status(self, online: bool) -> None:
        status = self._status.model_copy(update={"online": online})
        if not self._link.deliver([(up_topic(status.unit, Kind.STATUS), status.encode())], retain=True):
            raise NotDeliveredError

    def _send_health(self) -> None:
        if (health := self._latest_health()) is None:
            return
        changed = self._health is None or set(health.warnings) != set(self._health.warnings)
        if changed or time.monotonic() >= self._health_due_s:
            every_s = min(HEALTH_EVERY_S, HEALTH_EVERY_WINDOWS * (self._status.averaging_s or HEALTH_EVERY_S))
            self._health, self._health_due_s = health, time.monotonic() + every_s
            message = HealthMessage(unit=self._status.unit, **health.__dict__)
            self._link.publish(up_topic(message.unit, Kind.HEALTH), message.encode())

    def _say_farewell(self) -> None:
        for last_word in (
            self._outbox.step,
            self._outbox.send_inventory,
            lambda: self._send_status(online=False),
            self._outbox.save,
        ):
            with suppress(Exception):  # whatever is left goes out after the next start
                last_word()
