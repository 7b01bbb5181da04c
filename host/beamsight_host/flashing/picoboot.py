"""The boot ROM's PICOBOOT interface. Follows the RP2040 datasheet, section 2.8.5."""

import errno
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any

import usb.core
import usb.util

from beamsight_host.bundled import bundled_folder
from beamsight_host.flashing.errors import FlashError
from beamsight_host.flashing.uf2 import PAGE_BYTES, SECTOR_BYTES

log = logging.getLogger(__name__)

_MAGIC = 0x431FD10B
_COMMAND = struct.Struct("<IIBBxxI16s")
_STATUS = struct.Struct("<IIBB6x")
_VENDOR_CLASS = 0xFF
_VENDOR_TO_INTERFACE = 0x41
_DEVICE_TO_HOST = 0x80
_INTERFACE_RESET = 0x41
_GET_COMMAND_STATUS = 0x42
# Writes through the board's USB drive are refused while we work.
_EXCLUSIVE = 1
# Both as in picotool. The delay lets a busy host collect the acknowledgement before the board leaves.
_TIMEOUT_MS = 10_000
_REBOOT_DELAY_MS = 500
_STATUS_TEXT = (
    "ok",
    "unknown command",
    "invalid command length",
    "invalid transfer length",
    "invalid address",
    "bad alignment",
    "interleaved write",
    "rebooting",
)


class Command(IntEnum):
    """PICOBOOT's command ids. The top bit marks a transfer toward the host."""

    EXCLUSIVE_ACCESS = 0x01
    REBOOT = 0x02
    FLASH_ERASE = 0x03
    READ = 0x84
    WRITE = 0x05
    EXIT_XIP = 0x06


class Picoboot:
    def __init__(self, device: Any) -> None:
        self._device = device
        # The interface is number 0 or 1, as the ROM's USB drive is disabled or not.
        interface = usb.util.find_descriptor(device.get_active_configuration(), bInterfaceClass=_VENDOR_CLASS)
        if interface is None or interface.bNumEndpoints != 2:
            raise FlashError("the board's PICOBOOT interface is disabled; plug it in again with BOOTSEL held")
        self._interface = interface.bInterfaceNumber
        self._out, self._in = sorted(endpoint.bEndpointAddress for endpoint in interface)
        self._token = 0
        usb.util.claim_interface(device, self._interface)

    def take_over(self) -> None:
        """Abort whatever an earlier run left half done, and make the flash writable."""
        self._reset_interface()
        self._run(Command.EXCLUSIVE_ACCESS, bytes([_EXCLUSIVE]))
        self._run(Command.EXIT_XIP)

    def erase(self, address: int, size: int) -> None:
        """Erase whole 4 kB sectors.

        The ROM drops an erase's result: it acknowledges, and its status says ok.
        """
        _check_aligned(address, size, SECTOR_BYTES)
        self._run(Command.FLASH_ERASE, struct.pack("<II", address, size))

    def write(self, address: int, data: bytes) -> None:
        """Write whole 256-byte pages, already erased. The ROM would fill a short one from its last buffer."""
        _check_aligned(address, len(data), PAGE_BYTES)
        self._run(Command.WRITE, struct.pack("<II", address, len(data)), len(data), data)

    def read(self, address: int, size: int) -> bytes:
        return self._run(Command.READ, struct.pack("<II", address, size), size)

    def reboot(self) -> None:
        """Restart the board. A program counter of 0 means the usual boot from flash."""
        self._run(Command.REBOOT, struct.pack("<III", 0, 0, _REBOOT_DELAY_MS))

    def _run(self, command: Command, arguments: bytes = b"", size: int = 0, data: bytes = b"") -> bytes:
        self._token += 1
        log.debug("%s %s", command.name, arguments.hex())
        packet = _COMMAND.pack(_MAGIC, self._token, command, len(arguments), size, arguments)
        try:
            self._send(packet)
            # An empty packet, against the direction of the data, acknowledges the command.
            if command & _DEVICE_TO_HOST:
                received = bytes(self._device.read(self._in, size, _TIMEOUT_MS))
                if len(received) != size:
                    raise usb.core.USBTimeoutError("short read", errno=errno.ETIMEDOUT)
                self._send(b"")
                return received
            if data:
                self._send(data)
            self._device.read(self._in, 1, _TIMEOUT_MS)
        except usb.core.USBError as error:
            if error.errno not in (errno.EPIPE, errno.ETIMEDOUT):
                raise
            raise FlashError(
                f"the board refused {command.name}: {self._recover()}; run this again"
            ) from error
        return b""

    def _send(self, data: bytes) -> None:
        # libusb reports a timeout in mid-transfer as a short count.
        if self._device.write(self._out, data, _TIMEOUT_MS) != len(data):
            raise usb.core.USBTimeoutError("short write", errno=errno.ETIMEDOUT)

    def _recover(self) -> str:
        """The status is read first, because the reset wipes it."""
        answer = self._control(_VENDOR_TO_INTERFACE | _DEVICE_TO_HOST, _GET_COMMAND_STATUS, _STATUS.size)
        self._reset_interface()
        code = _STATUS.unpack(answer)[1] if len(answer) == _STATUS.size else len(_STATUS_TEXT)
        if code == 0:
            return "it stopped answering"
        return _STATUS_TEXT[code] if code < len(_STATUS_TEXT) else "unknown error"

    def _reset_interface(self) -> None:
        self._device.clear_halt(self._in)
        self._device.clear_halt(self._out)
        self._control(_VENDOR_TO_INTERFACE, _INTERFACE_RESET, None)

    def _control(self, request_type: int, request: int, length: int | None) -> Any:
        return self._device.ctrl_transfer(request_type, request, 0, self._interface, length, _TIMEOUT_MS)


@contextmanager
def open_picoboot(device: Any) -> Iterator[Picoboot]:
    """Open a board in BOOTSEL mode.

    Every USB failure inside comes out as a FlashError that says what to do.
    """
    try:
        picoboot = Picoboot(device)
        picoboot.take_over()
        yield picoboot
    except (usb.core.USBError, NotImplementedError) as error:
        raise FlashError(_explain(error)) from error
    finally:
        with suppress(usb.core.USBError):
            usb.util.dispose_resources(device)


def _check_aligned(address: int, size: int, unit_bytes: int) -> None:
    if address % unit_bytes or size % unit_bytes or not size:
        raise ValueError(f"{size} bytes at {address:#010x} are not whole units of {unit_bytes}")


def _explain(error: Exception) -> str:
    if isinstance(error, NotImplementedError):
        return "libusb has no driver for the board; on Windows, give 'RP2 Boot' the WinUSB driver with Zadig"
    code = getattr(error, "errno", None)
    if code == errno.EACCES:
        rule = bundled_folder("flash/system") / "60-beamsight.rules"
        return (
            f"no permission to open the board: a udev rule is missing. Run `sudo cp {rule} "
            "/etc/udev/rules.d/ && sudo udevadm control --reload`, then plug the board in again"
        )
    if code == errno.EBUSY:
        return "another program is using the board; close it and run this again"
    return f"lost the board ({error}); plug it in and run this again"
