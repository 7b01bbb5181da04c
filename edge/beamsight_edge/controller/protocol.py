"""The link between the box and the laser controller. docs/box/controller.md describes it.

Both ends run this very file, so it keeps to what MicroPython has: no dataclasses, enums or typing.
"""

from binascii import crc32

VERSION = 1
TICKS_PERIOD = 1 << 30
MAX_LINE_BYTES = 120

# Why the laser may not emit: the bits of `Status.blocks`.
KEY_OFF = 1
INTERLOCK_OPEN = 2
LATCHED = 4
TOO_HOT = 8
SENSOR_FAULT = 16
NOT_REQUESTED = 32

# What the controller last started from.
POWER_ON = 0
WATCHDOG = 1
EXCEPTION = 2

# A line opens with Python's comment sign, so that it does nothing if it ever reaches a bare REPL.
_START = 0x23
_END = 0x0A
_RETURN = 0x0D
_CHECKSUM_BYTES = 9


class Damaged:
    """Stands for bytes that are no message. `version` is set for a sound line of another protocol."""

    def __init__(self, version: int | None = None) -> None:
        self.version = version


class Request:
    """The heartbeat: all that the box wants, every time.

    `ticket` is the `ticks_ms` of a recent status. The permission to emit runs from that moment, not from
    the line's arrival, so a line that was held up in a buffer or is sent again grants nothing more.
    """

    def __init__(
        self, sequence: int, ticket: int, laser: int, period_ms: int, dark_every: int, limit_c: int
    ) -> None:
        self.sequence = sequence
        self.ticket = ticket
        self.laser = laser
        self.period_ms = period_ms
        self.dark_every = dark_every
        self.limit_c = limit_c

    def encode(self) -> bytes:
        return _line(
            "SET", self.sequence, self.ticket, self.laser, self.period_ms, self.dark_every, self.limit_c
        )


class Bootsel:
    """Asks for the boot ROM's flashing mode. It is answered with a status, and obeyed with the key off."""

    def __init__(self, sequence: int) -> None:
        self.sequence = sequence

    def encode(self) -> bytes:
        return _line("BOOTSEL", self.sequence)


class Status:
    """The answer to the message of the same `sequence`.

    `dropouts` counts the times that emission ended without the box asking. It tells the box that a beam
    which vanished was switched off, not blocked.
    """

    def __init__(
        self,
        firmware: str,
        sequence: int,
        ticks_ms: int,
        blocks: int,
        dropouts: int,
        temperature_c: int,
        frame: int,
        frame_age_ms: int,
        started_from: int,
    ) -> None:
        self.firmware = firmware
        self.sequence = sequence
        self.ticks_ms = ticks_ms
        self.blocks = blocks
        self.dropouts = dropouts
        self.temperature_c = temperature_c
        self.frame = frame
        self.frame_age_ms = frame_age_ms
        self.started_from = started_from

    def encode(self) -> bytes:
        return _line(
            "STATUS",
            self.firmware,
            self.sequence,
            self.ticks_ms,
            self.blocks,
            self.dropouts,
            self.temperature_c,
            self.frame,
            self.frame_age_ms,
            self.started_from,
        )


class Decoder:
    """Turns a byte stream into messages. It never raises, and holds at most one line."""

    def __init__(self) -> None:
        self._line: bytearray | None = None

    def push(self, byte: int) -> "Request | Bootsel | Status | Damaged | None":
        line = self._line
        if byte == _START:
            self._line = bytearray()
            return None if line is None else Damaged()
        if line is not None and 0x20 <= byte < 0x7F and len(line) < MAX_LINE_BYTES:
            line.append(byte)
            return None
        self._line = None
        if byte != _END and byte != _RETURN:
            return Damaged()
        return None if line is None else _parse(bytes(line))


def is_dark(frame: int, dark_every: int) -> bool:
    """Whether the frame of this number is taken with the laser off."""
    return dark_every > 1 and frame % dark_every == dark_every - 1


def elapsed_ms(now: int, then: int) -> int:
    """Across the wrap of the tick counter. A `then` in the future comes out as very long ago."""
    return (now - then) & (TICKS_PERIOD - 1)


def _line(*fields: object) -> bytes:
    body = (str(VERSION) + " " + " ".join([str(field) for field in fields])).encode()
    return b"#" + body + _checksum(body) + b"\n"


def _checksum(body: bytes) -> bytes:
    return f"*{crc32(body):08X}".encode()


def _parse(line: bytes) -> "Request | Bootsel | Status | Damaged":
    body = line[:-_CHECKSUM_BYTES]
    if line[-_CHECKSUM_BYTES:] != _checksum(body):
        return Damaged()
    words = body.decode().split(" ")
    try:
        if int(words[0]) != VERSION:
            return Damaged(int(words[0]))
        if words[1] == "STATUS":
            return Status(words[2], *[int(word) for word in words[3:]])
        numbers = [int(word) for word in words[2:]]
        if 0 <= min(numbers) <= max(numbers) <= TICKS_PERIOD - 1:
            if words[1] == "SET":
                return Request(*numbers)
            if words[1] == "BOOTSEL":
                return Bootsel(*numbers)
    except (ValueError, IndexError, TypeError):
        pass
    return Damaged()
