"""A connection to a broker that mends itself, for boxes and collectors alike."""

import logging
import random
import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from beamsight.errors import BeamsightError
from beamsight.unit.telemetry import TelemetrySection, parse_broker
from beamsight_common.backoff import Backoff
from beamsight_common.mqtt.access import load_access
from beamsight_common.mqtt.connection import (
    Connection,
    Outgoing,
    Received,
    RefusedError,
    Session,
    open_connection,
)

__all__ = ["Link", "Received", "Session"]

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
MAX_RETRY_S = 30.0
# A refused attempt costs a TLS handshake of about 5 kB, on a metered link.
MAX_RETRY_AFTER_REFUSAL_S = 600.0
# A connection that lasted this long starts the retries afresh; one that flaps doesn't.
STEADY_S = 20.0
_WATCH_S = 0.2


@dataclass(frozen=True)
class _Subscription:
    topic_filter: str
    handler: Callable[[Received], None]
    group: str | None

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """MQTT's wildcards (section 4.7). paho's own matcher builds a tree for every comparison."""
        return re.compile(re.escape(self.topic_filter).replace(r"\+", "[^/]*").replace(r"/\#", "(/.*)?"))

    def request(self, connection: Connection) -> bool:
        shared = self.group and connection.can_share
        return connection.subscribe(
            f"$share/{self.group}/{self.topic_filter}" if shared else self.topic_filter
        )


class Link:
    """A connection that reconnects by itself.

    Nothing is queued for sending while offline: the caller keeps what must not be lost.
    """

    def __init__(
        self, settings: TelemetrySection, default_username: str, session: Session, logs: bool = True
    ) -> None:
        self.address = parse_broker(settings.broker or "")
        self.connections = 0
        """How many times it has connected."""
        self.refused = False
        """The last attempt failed on a password or a certificate, ours or the broker's."""
        self._logs = logs
        # The files are read for each connection, so a renewed certificate needs no restart.
        self._open: Callable[[], Connection] = lambda: open_connection(
            load_access(settings, default_username), session, self._dispatch
        )
        self._connection: Connection | None = None
        self._problem: str | None = None
        self._subscriptions: list[_Subscription] = []
        self._callbacks: list[Callable[[], None]] = []
        self._subscribing = threading.Lock()
        self._stopping = threading.Event()
        self._politely = False
        self._tried = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt-link", daemon=True)

    @property
    def connected(self) -> bool:
        return (connection := self._connection) is not None and connection.alive

    @property
    def problem(self) -> str | None:
        """Why it isn't connected, or what the broker denies."""
        return connection.denial if (connection := self._connection) else self._problem

    def subscribe(
        self, topic_filter: str, handler: Callable[[Received], None], group: str | None = None
    ) -> None:
        """Subscribe, now and after each reconnection.

        The handler runs on the network thread. A group's members take turns, if the broker can share.
        """
        subscription = _Subscription(topic_filter, handler, group)
        with self._subscribing:
            self._subscriptions.append(subscription)
            connection = self._connection
        if connection:
            subscription.request(connection)

    def when_connected(self, callback: Callable[[], None]) -> None:
        """Called after each connection, once the subscriptions stand."""
        self._callbacks.append(callback)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bool:
        """Send at QoS 1 without waiting. False while offline."""
        connection = self._connection
        return connection is not None and connection.alive and connection.publish(topic, payload, retain)

    def deliver(self, messages: Sequence[Outgoing], timeout_s: float = 60.0, retain: bool = False) -> bool:
        """True once the broker has taken them all. Not for use in a handler."""
        if (connection := self._connection) is None or not connection.alive:
            return False
        delivered = connection.deliver(messages, timeout_s, retain)
        if not delivered and connection.denial is None:
            connection.close(politely=False)  # stalled: what it still holds would go out stale
        return delivered

    def start(self) -> None:
        self._thread.start()

    def wait_for_first_attempt(self, timeout_s: float | None = None) -> bool:
        self._tried.wait(timeout_s)
        return self.connected

    def stop(self, politely: bool = True) -> None:
        """Disconnect for good. A polite goodbye keeps the broker from sending the will."""
        connection, self._politely = self._connection, politely
        self._stopping.set()
        if connection:
            connection.close(politely)

    def _keep_connected(self) -> None:
        backoff = Backoff(FIRST_RETRY_S, MAX_RETRY_S, factor=1.5)
        while not self._stopping.is_set():
            began, max_s = time.monotonic(), None
            try:
                self._hold(self._open())
                self._report("the connection was lost")
                if time.monotonic() - began > STEADY_S:
                    backoff.reset()
            except BeamsightError as error:
                self.refused = isinstance(error, RefusedError)
                self._report(str(error))
                if self.refused:
                    max_s = MAX_RETRY_AFTER_REFUSAL_S
            except Exception as error:  # nothing may end this thread
                self._report(repr(error))
            # Jitter, so that a fleet doesn't return all at once.
            self._stopping.wait(backoff.next_s(max_s) * random.uniform(0.5, 1.0))

    def _hold(self, connection: Connection) -> None:
        try:
            with self._subscribing:
                if not all(subscription.request(connection) for subscription in self._subscriptions):
                    return
                self.connections += 1
                self._connection, self._problem, self.refused = connection, None, False
            log.info("%s: connected", self.address)
            self._tried.set()
            for callback in self._callbacks:
                callback()
            while connection.alive and not self._stopping.wait(_WATCH_S):
                pass
        finally:
            self._connection = None
            connection.close(self._politely)

    def _report(self, problem: str) -> None:
        if problem != self._problem and self._logs and not self._stopping.is_set():
            log.warning("%s: %s", self.address, problem)
        self._problem = problem
        self._tried.set()

    def _dispatch(self, received: Received) -> None:
        for subscription in self._subscriptions:
            if subscription.pattern.fullmatch(received.topic):
                try:
                    subscription.handler(received)
                except Exception:
                    log.exception("A message on %r could not be handled", received.topic)
