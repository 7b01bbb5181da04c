"""The host's end of the cable while the boot ROM runs, packet by packet.

It plays the USB controller's serial engine on the buffers in DPRAM (RP2040 datasheet, section 4.1.2.7).
"""

import errno
import struct

import usb.core

from beamsight_host.hil.emulator.chip import Chip

PACKET_BYTES = 64
TO_HOST = 0x80
_BUFFER_CONTROLS = 0x80
_EP0_BUFFER = 0x100
_DOUBLE_BUFFERED = 1 << 30
_FULL, _RESET_SELECT, _STALL, _AVAILABLE, _LENGTH = 0x8000, 0x1000, 0x0800, 0x0400, 0x03FF
_SHOULD_HANDLE_REGISTER = 0x5C
_STEP_S = 10e-6
_SETUP_S = 300e-6
_TIMEOUT_S = 0.1


class UsbWire:
    """One plugging-in. After the chip's next reset every transfer fails, as on a real bus."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._resets = chip.resets
        self._controller = chip.mcu.usb_ctrl
        self._memory = chip.mcu.usb_dpram
        self._next_half: dict[int, int] = {}
        self._finished_halves = 0
        self._read_register = self._controller.read_uint32
        # rp2040py's own engine completes every transfer at once, and knows no stall or NAK.
        self._controller.dpram_updated = lambda *_: None
        self._controller.read_uint32 = self._read_with_halves

    def unplug(self) -> None:
        del self._controller.dpram_updated, self._controller.read_uint32

    def reset_bus(self) -> None:
        self._controller.reset_device()
        self._chip.run(0.012)

    def control(self, request_type: int, request: int, value: int, index: int, length: int = 0) -> bytes:
        """The ROM takes no control transfer that carries data toward it."""
        self._check_plugged()
        self._controller.send_setup_packet(struct.pack("<BBHHH", request_type, request, value, index, length))
        self._chip.run(_SETUP_S)
        answer = self.read(TO_HOST, length)
        if request_type & TO_HOST:
            self.write(0, b"")
        self._chip.run(_SETUP_S)
        return answer

    def read(self, endpoint: int, length: int) -> bytes:
        data = b""
        while True:
            packet = self._transfer(endpoint, b"")
            data += packet
            if len(packet) < PACKET_BYTES or len(data) >= length:
                return data

    def write(self, endpoint: int, data: bytes) -> None:
        for start in range(0, len(data) or 1, PACKET_BYTES):
            self._transfer(endpoint, data[start : start + PACKET_BYTES])

    def _transfer(self, endpoint: int, data: bytes) -> bytes:
        number, to_chip = endpoint & 0x0F, not endpoint & TO_HOST
        slot = 2 * number + to_chip
        settings = struct.unpack_from("<I", self._memory, 4 * slot)[0] if number else _EP0_BUFFER
        half = self._await_buffer(slot, bool(settings & _DOUBLE_BUFFERED))
        control = self._control_word(slot, half)
        start = (settings & 0xFFC0) + half * PACKET_BYTES
        if to_chip:
            self._memory[start : start + len(data)] = data
            control = control & ~(_AVAILABLE | _LENGTH) | _FULL | len(data)
        else:
            data = bytes(self._memory[start : start + (control & _LENGTH)])
            control &= ~(_AVAILABLE | _FULL)
        self._set_control_word(slot, half, control)
        self._next_half[slot] = 1 - half
        self._finished_halves = self._finished_halves & ~(1 << slot) | half << slot
        self._controller._indicate_buffer_ready(number, to_chip)
        self._chip.run(_STEP_S)
        return data

    def _await_buffer(self, slot: int, double: bool) -> int:
        deadline_s = self._chip.time_s + _TIMEOUT_S
        while self._chip.time_s < deadline_s:
            self._check_plugged()
            if not self._controller._buff_status >> slot & 1:
                first = self._control_word(slot, 0)
                if first & _STALL:
                    raise usb.core.USBError("Pipe error", errno=errno.EPIPE)
                if first & _RESET_SELECT:
                    self._next_half[slot] = 0
                    self._set_control_word(slot, 0, first & ~_RESET_SELECT)
                half = self._next_half.get(slot, 0) if double else 0
                if self._control_word(slot, half) & _AVAILABLE:
                    return half
            self._chip.run(_STEP_S)
        raise usb.core.USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)

    def _check_plugged(self) -> None:
        if self._chip.resets != self._resets:
            raise usb.core.USBError("No such device", errno=errno.ENODEV)

    def _control_word(self, slot: int, half: int) -> int:
        return int(struct.unpack_from("<H", self._memory, _BUFFER_CONTROLS + 4 * slot + 2 * half)[0])

    def _set_control_word(self, slot: int, half: int, word: int) -> None:
        struct.pack_into("<H", self._memory, _BUFFER_CONTROLS + 4 * slot + 2 * half, word)

    def _read_with_halves(self, offset: int) -> int:
        return (
            self._finished_halves if offset == _SHOULD_HANDLE_REGISTER else int(self._read_register(offset))
        )
