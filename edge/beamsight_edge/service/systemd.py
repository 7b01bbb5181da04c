"""systemd's readiness and watchdog messages, as in sd_notify(3). Elsewhere they go nowhere."""

import os
import socket
import time
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    def __init__(self) -> None:
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self._interval_s = int(microseconds) / 4e6 if microseconds.isdecimal() else float("inf")
        self._fed_s = time.monotonic()

    def feed(self) -> None:
        if time.monotonic() - self._fed_s >= self._interval_s:
            self._fed_s = time.monotonic()
            notify("WATCHDOG=1")
