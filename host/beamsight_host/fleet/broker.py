"""A small broker inside the process, for a first fleet. It has no passwords, so it stays on loopback."""

import asyncio
import logging
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from types import TracebackType
from typing import Self, cast

from amqtt.broker import Broker
from sqlalchemy.exc import SQLAlchemyError

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight.formats.messages.topics import up_topic
from beamsight_host.fleet.database.states import RECONNECT_S
from beamsight_host.fleet.listening import LOOPBACK, listen

_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}
_STOP_TIMEOUT_S = 5.0
# A client may be silent for half its keep-alive again (section 3.1.2.10).
_KEEP_ALIVES_OF_SILENCE = 1.5
_KEEP_ALIVE = re.compile(rb"\x00(?:\x04MQTT|\x06MQIsdp)..(..)", re.DOTALL)
_KEEP_ALIVE_WITHIN_BYTES = 17
# The protocol's name and level follow CONNECT's fixed header, of 2 to 5 bytes (MQTT 3.1.1, section 3.1.2).
_VERSION_5, _VERSION_WITHIN_BYTES = b"\x00\x04MQTT\x05", 12
_CONNACK_WRONG_VERSION = b"\x20\x02\x00\x01"


class EmbeddedBroker:
    """Listens from the moment it is made. Port 0 takes any free one."""

    def __init__(self, port: int = 0) -> None:
        self._socket = listen(LOOPBACK, port, "--broker-port, or --broker to use the one that is running")
        self.url = f"mqtt://{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._stopping = threading.Event()
        self._awaited: Callable[[], Iterable[str]] | None = None
        self._awaited_since_s = 0.0
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="broker", daemon=True)

    def __enter__(self) -> Self:
        # It warns of every client that vanishes.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self._thread.start()
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._stopping.set()
        self._thread.join(_STOP_TIMEOUT_S)

    def await_boxes(self, unheard: Callable[[], Iterable[str]]) -> None:
        """Wills end with the broker that held them, so send one for each box that doesn't return."""
        self._awaited_since_s, self._awaited = time.monotonic(), unheard

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        broker = _Broker(_CONFIG)
        await broker.start()
        server = await asyncio.get_running_loop().create_server(partial(_Client, broker), sock=self._socket)
        while not self._stopping.is_set():
            await asyncio.sleep(0.1)
            if self._awaited and time.monotonic() - self._awaited_since_s > RECONNECT_S:
                await self._send_lost_wills(broker, self._awaited)
        server.close()

    async def _send_lost_wills(self, broker: Broker, unheard: Callable[[], Iterable[str]]) -> None:
        try:
            unit_ids = await asyncio.to_thread(unheard)
        except SQLAlchemyError:
            return self.await_boxes(unheard)
        self._awaited = None
        for unit_id in unit_ids:
            if (topic := up_topic(unit_id, Kind.STATUS)) not in broker.retained_messages:
                will = StatusMessage(unit=unit_id, online=False).encode()
                await broker.internal_message_broadcast(topic, will, 1)
        return None


class _Broker(Broker):  # type: ignore[misc]
    async def _delete_session(self, client_id: str) -> None:
        """Ends an earlier connection of that id (section 3.1.4). amqtt would leave it open, but deaf."""
        if earlier := self._sessions.get(client_id):
            await earlier[1].handle_connection_closed()
        await super()._delete_session(client_id)


class _Client(asyncio.StreamReaderProtocol):
    """Does two things that 3.1.1 asks and amqtt doesn't.

    It refuses MQTT 5 at once, where amqtt would misread that CONNECT and wait for more of it. And it drops a
    client that falls silent, which sends its will.
    """

    def __init__(self, broker: Broker) -> None:
        self._reader = asyncio.StreamReader()  # The base class holds it only weakly.
        super().__init__(self._reader, partial(_serve_client, broker))
        self._head, self._heard_s = b"", 0.0
        self._watch: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._line = cast(asyncio.Transport, transport)
        super().connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._watch:
            self._watch.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._heard_s = time.monotonic()
        if len(self._head) < _KEEP_ALIVE_WITHIN_BYTES:
            self._head = (self._head + data)[:_KEEP_ALIVE_WITHIN_BYTES]
            if _VERSION_5 in self._head[:_VERSION_WITHIN_BYTES]:
                self._line.write(_CONNACK_WRONG_VERSION)
                self._line.close()
                return
            if not self._watch and (found := _KEEP_ALIVE.search(self._head)) and any(found[1]):
                self._drop_if_silent(_KEEP_ALIVES_OF_SILENCE * int.from_bytes(found[1]))
        super().data_received(data)

    def _drop_if_silent(self, allowed_s: float) -> None:
        if (left_s := self._heard_s + allowed_s - time.monotonic()) > 0:
            self._watch = asyncio.get_running_loop().call_later(left_s, self._drop_if_silent, allowed_s)
        else:
            self._line.abort()


async def _serve_client(broker: Broker, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(Exception, asyncio.CancelledError):  # one client's fault ends only its connection
            await broker.stream_connected(reader, writer, "default")
    finally:
        writer.close()
