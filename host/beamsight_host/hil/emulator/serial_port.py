"""MicroPython's USB serial port as a pseudo-terminal, which comes and goes with the board."""

import os
import tty
from contextlib import suppress
from pathlib import Path

from rp2040py.usb.cdc import USBCDC

from beamsight_host.hil.emulator.chip import Chip


class SerialPort:
    def __init__(self, chip: Chip, path: Path) -> None:
        self.path = path
        self._controller = chip.mcu.usb_ctrl
        self._cdc = USBCDC(self._controller)
        self._cdc.on_device_connected = self._plug
        self._cdc.on_serial_data = self._to_host
        self._control_read = self._controller.on_endpoint_read
        self._controller.on_endpoint_read = self._on_chip_ready
        self._ends: tuple[int, ...] = ()
        self._waiting: tuple[int, int] | None = None
        self.last_delivery_s = 0.0
        """When the chip last got bytes from the host."""
        self._chip = chip
        self.resets_at_answer = 0
        """The chip's count of resets when the firmware last sent a status."""

    @property
    def plugged(self) -> bool:
        return bool(self._ends)

    def deliver(self) -> None:
        """Hand the chip a packet, if it has room for one and the host has written any."""
        if self._waiting and self._ends:
            endpoint, size = self._waiting
            with suppress(BlockingIOError):
                self._controller.endpoint_read_done(endpoint, os.read(self._ends[0], size))
                self._waiting = None
                self.last_delivery_s = self._chip.time_s

    def unplug(self) -> None:
        ends, self._ends, self._waiting = self._ends, (), None
        self.path.unlink(missing_ok=True)
        for end in ends:
            os.close(end)

    def _plug(self) -> None:
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.path.symlink_to(os.ttyname(theirs))
        self._ends = (ours, theirs)

    def _on_chip_ready(self, endpoint: int, size: int) -> None:
        # rp2040py would answer at once with an empty packet, and the chip would never get to sleep.
        if endpoint:
            self._waiting = (endpoint, size)
        else:
            self._control_read(endpoint, size)

    def _to_host(self, data: bytes | bytearray) -> None:
        if b"STATUS" in data:
            self.resets_at_answer = self._chip.resets
        if self._ends:
            with suppress(BlockingIOError):
                os.write(self._ends[0], data)
