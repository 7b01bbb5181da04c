"""A small broker inside the process, for a first fleet. It has no passwords, so it stays on loopback."""

import asyncio
import logging
import threading
from contextlib import suppress
from functools import partial
from types import TracebackType
from typing import Self, cast

from amqtt.broker import Broker

from beamsight_host.fleet.listening import LOOPBACK, listen

_CONFIG = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    # MQTT allows a client half its keep-alive again; amqtt adds only what it is told.
    "timeout_disconnect_delay": 45,
}
_STOP_TIMEOUT_S = 5.0
# The protocol's name and level follow CONNECT's fixed header, of 2 to 5 bytes (MQTT 3.1.1, section 3.1.2).
_VERSION_5, _VERSION_WITHIN_BYTES = b"\x00\x04MQTT\x05", 12
_CONNACK_WRONG_VERSION = b"\x20\x02\x00\x01"


class EmbeddedBroker:
    """Listens from the moment it is made. Port 0 takes any free one."""

    def __init__(self, port: int = 0) -> None:
        self._socket = listen(LOOPBACK, port, "--broker-port, or --broker to use the one that is running")
        self.url = f"mqtt://{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._stopping = threading.Event()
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

    async def _serve(self) -> None:
        asyncio.get_running_loop().set_exception_handler(lambda _loop, _context: None)
        broker = _Broker(_CONFIG)
        await broker.start()
        server = await asyncio.get_running_loop().create_server(partial(_Client, broker), sock=self._socket)
        while not self._stopping.is_set():
            await asyncio.sleep(0.1)
        server.close()


class _Broker(Broker):  # type: ignore[misc]
    async def _delete_session(self, client_id: str) -> None:
        """Ends an earlier connection of that id (section 3.1.4). amqtt would leave it open, but deaf."""
        if earlier := self._sessions.get(client_id):
            await earlier[1].handle_connection_closed()
        await super()._delete_session(client_id)


class _Client(asyncio.StreamReaderProtocol):
    """Refuses MQTT 5 at once, as 3.1.1 asks. amqtt would misread that CONNECT and wait for more of it."""

    def __init__(self, broker: Broker) -> None:
        self._reader = asyncio.StreamReader()  # The base class holds it only weakly.
        super().__init__(self._reader, partial(_serve_client, broker))
        self._new: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._new = cast(asyncio.Transport, transport)
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        new, self._new = self._new, None
        if new and _VERSION_5 in data[:_VERSION_WITHIN_BYTES]:
            new.write(_CONNACK_WRONG_VERSION)
            new.close()
        else:
            super().data_received(data)


async def _serve_client(broker: Broker, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    try:
        with suppress(Exception, asyncio.CancelledError):  # one client's fault ends only its connection
            await broker.stream_connected(reader, writer, "default")
    finally:
        writer.close()
