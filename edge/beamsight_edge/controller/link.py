"""The serial port to the controller: one message out, its answer back."""

import errno
import logging
import secrets
import threading
from collections.abc import Callable
from typing import Self

import serial

from beamsight.errors import BeamsightError
from beamsight_edge.clock import Clock, SystemClock
from beamsight_edge.controller import protocol
from beamsight_edge.controller.protocol import Bootsel, Damaged, Request, Status

log = logging.getLogger(__name__)

# The controller answers within tens of milliseconds.
ANSWER_TIMEOUT_S = 0.5
_POLL_S = 0.01
_WRITE_TIMEOUT_S = 0.2
_SEQUENCES = 10_000
_LIMIT_C = 60


class LinkError(BeamsightError):
    """The controller is absent or silent, or speaks another protocol."""


class PortError(LinkError):
    """The port itself can't be opened, or has gone."""


class SilenceError(LinkError):
    """The port is open, but the firmware doesn't answer."""


class AbandonedError(LinkError):
    """The caller stopped waiting for the answer."""


class Link:
    """The open serial port.

    Use from one thread at a time. The port is locked, so that two programs can't both drive the laser.
    """

    def __init__(self, port: str, clock: Clock | None = None) -> None:
        self.port = port
        self._clock = clock or SystemClock()
        self._decoder = protocol.Decoder()
        # An answer left in a buffer by an earlier run must not pass for one of ours.
        self._sequence = secrets.randbelow(_SEQUENCES)
        try:
            self._serial = serial.Serial(
                port, 115_200, timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except Exception as error:  # pyserial lets termios.error through, which is no OSError
            raise PortError(f"{port}: {_explain(error)}") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._serial.close()

    def request(
        self,
        ticket: int | None = None,
        *,
        period_ms: int = 0,
        dark_every: int = 0,
        limit_c: int = _LIMIT_C,
        abandon: threading.Event | None = None,
    ) -> Status:
        """Ask for the laser with the `ticks_ms` of a recent status as `ticket`; with none, it goes off."""
        laser = int(ticket is not None)
        return self._exchange(
            lambda n: Request(n, ticket or 0, laser, period_ms, dark_every, limit_c), abandon
        )

    def switch_off(self) -> None:
        """Switch the laser and the trigger off, without waiting for the answer."""
        self.write(Request(_SEQUENCES, 0, 0, 0, 0, _LIMIT_C).encode())

    def leave_repl(self) -> None:
        """Start the firmware, which a Ctrl-C in the first moments of a boot leaves at MicroPython's prompt.

        To firmware that is running it is noise, which switches the laser off.
        """
        self.write(b"\r\x02\x04")

    def request_bootsel(self) -> Status:
        return self._exchange(Bootsel)

    def write(self, data: bytes) -> None:
        log.debug("%s < %r", self.port, data)
        try:
            self._serial.write(data)
        except OSError as error:
            raise PortError(f"{self.port}: the controller has gone ({error})") from error

    def _exchange(
        self, message: Callable[[int], Request | Bootsel], abandon: threading.Event | None = None
    ) -> Status:
        self._sequence = (self._sequence + 1) % _SEQUENCES
        self.write(message(self._sequence).encode())
        deadline_s = self._clock.monotonic() + ANSWER_TIMEOUT_S
        while True:
            # One more look after the deadline: it may be this process that stalled.
            late = self._clock.monotonic() > deadline_s
            for answer in [self._decoder.push(byte) for byte in self._read()]:
                if isinstance(answer, Status) and answer.sequence == self._sequence:
                    return answer
                if isinstance(answer, Damaged) and answer.version is not None:
                    raise LinkError(
                        f"{self.port}: the controller speaks protocol {answer.version}, "
                        f"expected {protocol.VERSION}; run `beamsight flash`"
                    )
            if abandon and abandon.is_set():
                raise AbandonedError(f"{self.port}: no longer waiting for the answer")
            if late:
                raise SilenceError(f"{self.port}: no answer from the controller's firmware")

    def _read(self) -> bytes:
        try:
            data = self._serial.read(max(1, self._serial.in_waiting))
        except OSError as error:
            raise PortError(f"{self.port}: the controller has gone ({error})") from error
        if data:
            log.debug("%s > %r", self.port, data)
        return data


def _explain(error: Exception) -> str:
    known = {
        errno.ENOENT: "no such port; is the controller plugged in?",
        errno.EACCES: "permission denied; install the udev rule 60-beamsight.rules, or join dialout",
        errno.EAGAIN: "in use by another program; is the beamsight-edge service running?",
    }
    return known.get(getattr(error, "errno", None) or 0, f"can't be opened ({error})")
