"""Answering a data logger on a serial port, from a thread of its own."""

import importlib
import logging
import re
import termios
import threading

import serial

from beamsight.health import HealthWarning
from beamsight.unit.box import SerialSection
from beamsight.unit.model import Unit
from beamsight_edge.plugin import Box, Check, HealthNote, Plugin, max_age_s
from beamsight_edge.serial_line import framing_of
from beamsight_edge.serial_output.protocol import Meter, Reading

log = logging.getLogger(__name__)

_READ_S = 0.1
_WRITE_S = 2.0
_REOPEN_S = 2.0
_MAX_POLL_BYTES = 64


class SerialOutput(Plugin):
    name = "serial"

    def __init__(self, settings: SerialSection) -> None:
        self._settings = settings
        protocol = importlib.import_module(f"{__package__}.{settings.protocol}")
        self._meter: Meter = protocol.METER(settings)
        self._stopping = threading.Event()
        self._tried = threading.Event()
        self._problem: str | None = None
        self._unfinished_line = b""

    def start(self, box: Box) -> None:
        self._box = box
        self._current = self._sent = box.current
        self._sent_s = box.clock.monotonic()
        self._thread = threading.Thread(target=self._keep_open, name="serial output", daemon=True)
        self._thread.start()
        self._tried.wait(_WRITE_S)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(2 * _WRITE_S)

    def health(self) -> HealthNote:
        return HealthNote(("serial_fault",) if self._problem else ())

    def checks(self) -> list[Check]:
        fine = f"{self._settings.protocol}, {self._settings.mode}, on {self._settings.port}"
        return [Check("serial output", self._problem is None, self._problem or fine)]

    def _keep_open(self) -> None:
        while not self._stopping.is_set():
            try:
                with self._open() as port:
                    self._problem = None
                    self._tried.set()
                    while not self._stopping.is_set():
                        self._serve(port)
            except (OSError, ValueError, termios.error) as error:
                if str(error) != self._problem:
                    log.error("Serial output on %s: %s", self._settings.port, error)
                self._problem = str(error)
                self._tried.set()
                self._stopping.wait(_REOPEN_S)

    def _open(self) -> serial.Serial:
        settings = self._settings
        framing = framing_of(settings.port or "", settings.framing or self._meter.framing)
        baud = settings.baud or self._meter.baud
        return serial.Serial(
            settings.port,
            baud,
            *framing,
            _READ_S,
            write_timeout=_WRITE_S,
            exclusive=True,
        )

    def _serve(self, port: serial.Serial) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._unfinished_line + port.read(port.in_waiting or 1))
        self._unfinished_line = rest[-_MAX_POLL_BYTES:]
        if poll := next(filter(self._meter.is_poll, lines), b""):
            self._stopping.wait(self._meter.turnaround_s)
        reading = self._reading()
        if poll or self._is_due():
            self._sent, self._sent_s = self._current, self._box.clock.monotonic()
            port.write(self._meter.message(reading, poll))

    def _is_due(self) -> bool:
        if self._settings.mode != "continuous":
            return False
        silent_s = self._box.clock.monotonic() - self._sent_s
        if self._settings.interval_s:
            return silent_s >= self._settings.interval_s
        return self._current is not self._sent or silent_s > max_age_s(self._box.unit)

    def _reading(self) -> Reading:
        current = self._current = self._box.current
        measurement = current.measurement
        if measurement is None or current.is_stale(self._box.unit, self._box.clock):
            return Reading(alarm_level=current.alarm_level)
        dirty = current.health is not None and HealthWarning.DIRTY_WINDOW in current.health.warnings
        return Reading(
            measurement.status, measurement.mor_m, measurement.mor_10min_m, current.alarm_level, dirty
        )


def create_plugin(unit: Unit) -> Plugin | None:
    return SerialOutput(unit.serial) if unit.serial.port else None
