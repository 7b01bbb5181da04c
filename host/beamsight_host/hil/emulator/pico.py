"""An emulated Pico plugged into this process. It runs on a thread of its own, and keeps the rig's time."""

import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import usb.core

from beamsight.errors import BeamsightError
from beamsight_host.flashing.boards import MICROPYTHON_ID, VENDOR_ID, Bus
from beamsight_host.hil.emulator.chip import Chip
from beamsight_host.hil.emulator.serial_port import SerialPort
from beamsight_host.hil.emulator.usb_backend import BUS, PORT, RomBackend, RomDevice
from beamsight_host.hil.emulator.usb_wire import UsbWire

Value = TypeVar("Value")

# One USB frame.
SLICE_S = 0.001
# An idle chip would outrun the host's threads, which live in real time.
MAX_SPEED = 0.5
_POLL_S = 0.002
# Flashing takes three resets with no answer between them, and one that was cut short two more.
MAX_SILENT_RESETS = 6


class Pico:
    """Also a `Clock`: emulated time runs slower than real time, and unevenly, so the host follows it."""

    def __init__(self, port: Path, watched_pins: tuple[int, ...]) -> None:
        self.chip = Chip(watched_pins)
        self.serial = SerialPort(self.chip, port)
        self._rom: RomDevice | None = None
        self._wire: UsbWire | None = None
        self.bus = Bus(RomBackend(lambda: self._rom, self.call), self._serial_ports, self)
        controller = self.chip.mcu.usb_ctrl
        self._enumerate_serial = controller.on_usb_enabled
        self._on_bus_reset = controller.on_reset_received
        controller.on_usb_enabled = self._on_usb_enabled
        self.chip.on_reset.append(self._unplug)
        self._started = datetime.now(UTC)
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self.after_slice: Callable[[], None] = lambda: None
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], Value]) -> Value:
        """Run something on the chip's thread, between two slices of time."""
        future: Future[Value] = Future()
        self._jobs.put((function, future))
        while not future.done():
            self._check_running()
            with suppress(TimeoutError):
                future.exception(timeout=1)
        return future.result()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self.serial.unplug()

    def monotonic(self) -> float:
        self._check_running()
        return self.chip.time_s

    def now(self) -> datetime:
        return self._started + timedelta(seconds=self.monotonic())

    def synchronised(self) -> bool:
        return True

    def sleep(self, seconds: float) -> None:
        until_s = self.monotonic() + seconds
        while (left_s := until_s - self.monotonic()) > 0:
            time.sleep(max(left_s, _POLL_S))

    def _check_running(self) -> None:
        if not self._thread.is_alive():
            raise RuntimeError("the emulator has stopped")
        # Each boot costs the emulator seconds, so waiting for a timeout on its clock would take many minutes.
        if (resets := self.chip.resets - self.serial.resets_at_answer) > MAX_SILENT_RESETS:
            raise BeamsightError(f"the controller has reset {resets} times without answering")

    def _run(self) -> None:
        while not self._closing:
            due = time.monotonic() + SLICE_S / MAX_SPEED
            self.chip.run(SLICE_S)
            self.serial.deliver()
            self.after_slice()
            if self._wire and not self._rom:
                with suppress(usb.core.USBError):
                    self._rom = RomDevice(self._wire)
            with suppress(queue.Empty):
                function, future = self._jobs.get(timeout=max(due - time.monotonic(), 0))
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)

    def _on_usb_enabled(self) -> None:
        if self.chip.in_boot_rom:
            self._wire = self._wire or UsbWire(self.chip)
            self.chip.mcu.usb_ctrl.on_reset_received = None
        else:
            self.chip.mcu.usb_ctrl.on_reset_received = self._on_bus_reset
            self._enumerate_serial()

    def _unplug(self) -> None:
        if self._wire:
            self._wire.unplug()
        self._rom = self._wire = None
        self.serial.unplug()

    def _serial_ports(self) -> list[SimpleNamespace]:
        port = SimpleNamespace(
            device=str(self.serial.path), vid=VENDOR_ID, pid=MICROPYTHON_ID, location=f"{BUS}-{PORT}:1.0"
        )
        return [port] if self.serial.plugged else []
