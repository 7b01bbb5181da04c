"""The way for `beamsight-edge laser off` to reach the service when the card is full, read-only or hung.

It is an abstract Unix socket, which has no file. A request is a lockout as JSON, and nothing can resume.
"""

import hashlib
import logging
import os
import socket
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from beamsight.errors import BeamsightError
from beamsight_edge.controller.lockout import LOCKOUT_LIMIT_BYTES, Lockout

log = logging.getLogger(__name__)

# The service waits two seconds for the controller's word.
_ANSWER_S = 4.0
_CREDENTIALS = struct.Struct("iII")  # struct ucred: pid, uid, gid


class Answer(BaseModel):
    format_version: Literal[1] = 1
    done: bool
    detail: str


class OffSocket:
    """The service's end. It hears root and the service's own user, who may also write the lockout's file."""

    def __init__(self, data_dir: Path, switch_off: Callable[[Lockout], str]) -> None:
        self._switch_off = switch_off
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(_address(data_dir))
            self._listener.listen()
        except OSError as error:
            log.warning("`laser off` can reach this service only through the card: %s", error)
        else:
            threading.Thread(target=self._serve, name="laser off", daemon=True).start()

    def close(self) -> None:
        with self._listener, suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # Ends the wait in `accept`.

    def _serve(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                with connection, suppress(OSError, ValueError):
                    self._answer(connection)

    def _answer(self, connection: socket.socket) -> None:
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        if _CREDENTIALS.unpack(credentials)[1] not in (0, os.geteuid()):
            return
        connection.settimeout(_ANSWER_S)
        lockout = Lockout.model_validate_json(_read_line(connection))
        if lockout.kind != "operator":
            return
        try:
            answer = Answer(done=True, detail=self._switch_off(lockout))
        except BeamsightError as error:
            answer = Answer(done=False, detail=str(error))
        connection.sendall(f"{answer.model_dump_json()}\n".encode())


def tell_service(data_dir: Path, lockout: Lockout) -> Answer | None:
    """None where no service with a laser controller answers on this data folder."""
    with suppress(OSError, ValueError), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_S)
        connection.connect(_address(data_dir))
        connection.sendall(f"{lockout.model_dump_json()}\n".encode())
        return Answer.model_validate_json(_read_line(connection))
    return None


def _address(data_dir: Path) -> bytes:
    return b"\0beamsight-off-" + hashlib.sha256(os.fsencode(os.path.realpath(data_dir))).hexdigest().encode()


def _read_line(connection: socket.socket) -> bytes:
    with connection.makefile("rb") as lines:
        return lines.readline(LOCKOUT_LIMIT_BYTES)
