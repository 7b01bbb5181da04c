"""One MQTT connection, from CONNECT to its end (MQTT 5.0 and 3.1.1, sections 3.1 to 3.4 and 3.8).

A paho client is never reused. Its own reconnection would replay old messages ahead of the newest,
its queue ends at 65,535, and an exception ends its network thread without a word.
"""

import logging
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from beamsight.errors import BeamsightError
from beamsight_common.mqtt.access import Access

log = logging.getLogger(__name__)

# Shorter than carriers' NAT timeouts. The broker sends the will after 1.5 times this.
KEEPALIVE_S = 90
CONNECT_TIMEOUT_S = 30.0
# Some 3.1.1 brokers misread an MQTT 5 CONNECT and wait for more of it. This long, plus ten times what
# reaching the broker took, tells that from a slow link.
VERSION_5_PATIENCE_S = 3.0
# Bounds memory when a connection stalls.
MAX_UNACKNOWLEDGED = 20_000
MAX_IN_FLIGHT = 20
# Offered to the broker. Mosquitto otherwise sends 20 ahead, queues 1,000 and drops the rest of a burst,
# such as a large fleet's retained statuses.
RECEIVE_MAXIMUM = 20_000
_POLL_S = 0.2

Outgoing = tuple[str, bytes]


@dataclass(frozen=True)
class Received:
    topic: str
    payload: bytes
    retained: bool = False


@dataclass(frozen=True)
class Session:
    """Who connects. A broker drops the older of two connections that share a client id."""

    client_id: str
    will: Outgoing | None = None
    kept_s: int = 0
    """How long the broker queues messages for it while it is away. MQTT 5 only: 3.1.1 would for ever."""


class ConnectError(BeamsightError):
    """The broker can't be reached."""


class RefusedError(ConnectError):
    """One side doesn't accept the other's credentials, so trying again soon won't help."""


class _NoAnswerError(ConnectError):
    """The broker hung up on CONNECT, or named the version as its reason."""


class Connection:
    def __init__(
        self,
        access: Access,
        session: Session,
        on_received: Callable[[Received], None],
        version: MQTTProtocolVersion,
        in_flight: int = MAX_IN_FLIGHT,
    ) -> None:
        self.version = version
        self.allowed_in_flight = in_flight
        self.can_share = False
        self._subscription_denial: str | None = None
        self._publish_denial: str | None = None
        self._address = access.address
        self._kept_s = session.kept_s
        self._on_received = on_received
        self._changed = threading.Condition()
        self._publishing = threading.Lock()
        self._answer: ReasonCode | None = None
        self._ended = False
        self._network_thread: threading.Thread | None = None
        self._subscribed: set[int] = set()
        self._acknowledged = 0
        self._published = 0
        self._denials = 0
        self._client = self._new_client(access, session)
        self._client.max_inflight_messages = in_flight

    @property
    def alive(self) -> bool:
        return not self._ended and (self._network_thread is None or self._network_thread.is_alive())

    @property
    def denial(self) -> str | None:
        """A subscription that the broker refused, or a message, until one gets through (MQTT 5 only)."""
        return self._subscription_denial or self._publish_denial

    def open(self) -> Self:
        try:
            self._open()
        except BaseException:
            self.close(politely=False)
            raise
        return self

    def _open(self) -> None:
        began = time.monotonic()
        options: dict[str, Any] = {}
        if self.version == MQTTProtocolVersion.MQTTv5:
            offers = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            offers.ReceiveMaximum = RECEIVE_MAXIMUM
            offers.SessionExpiryInterval = self._kept_s
            options = {"properties": offers, "clean_start": not self._kept_s}
        try:
            self._client.connect(self._address.host, self._address.port, KEEPALIVE_S, **options)
        except ssl.SSLCertVerificationError as error:
            raise RefusedError(f"its certificate is not trusted: {error.verify_message}") from error
        except ssl.SSLError as error:
            if "ALERT" in (error.reason or ""):
                raise RefusedError(
                    f"it refused TLS ({error.reason}); check the client certificate"
                ) from error
            raise ConnectError(f"TLS failed ({error.reason}); is that the broker's TLS port?") from error
        except OSError as error:
            raise ConnectError(error.strerror or str(error)) from error
        self._client.loop_start()
        patience_s = CONNECT_TIMEOUT_S
        if self.version == MQTTProtocolVersion.MQTTv5:
            patience_s = min(patience_s, VERSION_5_PATIENCE_S + 10 * (time.monotonic() - began))
        self._wait(lambda: self._answer is not None, patience_s)
        if (answer := self._answer) is not None and not answer.is_failure:
            return
        if answer is None or answer == "Unsupported protocol version":
            raise _NoAnswerError(
                "it gave no answer; check the port, mqtt or mqtts, and any client certificate"
            )
        if answer in ("Not authorized", "Bad user name or password", "Banned"):
            raise RefusedError(f"it refused the user name or password ({answer})")
        raise ConnectError(f"it refused the connection ({answer})")

    def subscribe(self, topic_filter: str) -> bool:
        """Subscribe, and wait for the broker's answer unless called from a handler."""
        error, message_id = self._client.subscribe(topic_filter, qos=1)
        if error or threading.current_thread() is self._network_thread:
            return not error
        return self._wait(lambda: message_id in self._subscribed, CONNECT_TIMEOUT_S)

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bool:
        with self._publishing:  # so that the count follows the order on the wire
            queued = self._client.publish(topic, payload, 1, retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS
            self._published += queued
        return queued

    def deliver(self, messages: Sequence[Outgoing], timeout_s: float, retain: bool = False) -> bool:
        """Publish, and wait for the acknowledgements, which come in order (section 4.6)."""
        denials = self._denials
        if not all(self.publish(topic, payload, retain) for topic, payload in messages):
            return False
        published = self._published
        acknowledged = self._wait(lambda: self._acknowledged >= published, timeout_s)
        if acknowledged and self._denials == denials:
            self._publish_denial = None
            return True
        return False

    def close(self, politely: bool = True) -> None:
        """End the connection. Without a polite DISCONNECT, the broker sends the will."""
        if politely and self.alive:
            self._client.disconnect()
            self._wait(lambda: False, 2.0)
        if isinstance(open_socket := self._client.socket(), socket.socket):
            with suppress(OSError):
                # The plain socket's method: the TLS one would unwrap under paho's thread.
                socket.socket.shutdown(open_socket, socket.SHUT_RDWR)
        self._on_disconnect()
        # paho closes its two wake-up sockets only when the client is freed, which these references
        # would put off. Its select() fails for good once descriptors pass 1,023.
        client = self._client
        client.on_connect = client.on_disconnect = client.on_subscribe = None
        client.on_publish = client.on_message = None

    def _wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        with self._changed:
            while not done() and self.alive and time.monotonic() < deadline:
                self._changed.wait(_POLL_S)
            return done()

    def _new_client(self, access: Access, session: Session) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2, session.client_id, protocol=self.version, reconnect_on_failure=False
        )
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.max_queued_messages = MAX_UNACKNOWLEDGED
        if access.username:
            client.username_pw_set(access.username, access.password)
        if access.tls:
            client.tls_set_context(access.tls)
        if session.will:
            client.will_set(*session.will, qos=1, retain=True)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        return client

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, answer: ReasonCode, offers: Any) -> None:
        with self._changed:
            self._network_thread = threading.current_thread()
            shares = getattr(offers, "SharedSubscriptionAvailable", 1)
            self.can_share = self.version == MQTTProtocolVersion.MQTTv5 and bool(shares)
            self.allowed_in_flight = getattr(offers, "ReceiveMaximum", self.allowed_in_flight)
            self._answer = answer
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _on_subscribe(self, _client: Client, _data: Any, mid: int, answers: list[ReasonCode], _: Any) -> None:
        with self._changed:
            if answers[0].is_failure:
                self._subscription_denial = self._logged(f"the broker refused a subscription ({answers[0]})")
            self._subscribed.add(mid)
            self._changed.notify_all()

    def _on_publish(self, _client: Client, _data: Any, _mid: int, answer: ReasonCode, _: Any) -> None:
        with self._changed:
            if answer.is_failure:
                self._publish_denial = self._logged(f"the broker refused a message ({answer})")
                self._denials += 1
            self._acknowledged += 1
            if self._acknowledged >= self._published:
                self._changed.notify_all()

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # paho decodes the topic only here
            self._on_received(Received(message.topic, bytes(message.payload), bool(message.retain)))

    def _logged(self, denial: str) -> str:
        if self.denial is None:
            log.warning("%s: %s; check its ACL", self._address, denial)
        return denial


def open_connection(access: Access, session: Session, on_received: Callable[[Received], None]) -> Connection:
    """MQTT 5, or 3.1.1 where the broker has no more. Raises ConnectError."""
    new = partial(Connection, access, session, on_received)
    try:
        connection = new(MQTTProtocolVersion.MQTTv5).open()
    except _NoAnswerError:
        try:
            return new(MQTTProtocolVersion.MQTTv311).open()
        except _NoAnswerError as error:
            # Under TLS 1.3, hanging up after the handshake is how a client's certificate is refused.
            raise (RefusedError if access.tls else ConnectError)(str(error)) from error
    if connection.allowed_in_flight >= MAX_IN_FLIGHT:
        return connection
    # paho ignores the broker's Receive Maximum (section 4.9), and its own limit can't change once connected.
    connection.close()
    return new(MQTTProtocolVersion.MQTTv5, connection.allowed_in_flight).open()


def _send_without_delay(_client: Client, _data: Any, open_socket: Any) -> None:
    # Nagle's algorithm would hold each small acknowledgement back for 40 ms.
    open_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
