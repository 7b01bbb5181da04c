"""A pyusb back end whose only device is the emulated boot ROM."""

import array
import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import usb.backend

from beamsight_host.hil.emulator.usb_wire import TO_HOST, UsbWire

BUS, PORT = 1, 1

_CLEAR_FEATURE, _SET_ADDRESS, _GET_DESCRIPTOR, _SET_CONFIGURATION = 1, 5, 6, 9
_TO_ENDPOINT = 2
_DEVICE, _CONFIGURATION, _INTERFACE, _ENDPOINT = 1, 2, 4, 5
# USB 2.0, tables 9-8, 9-10, 9-12 and 9-13, after each one's length and type.
_LAYOUTS = {
    _DEVICE: (
        "HBBBBHHHBBBB",
        "bcdUSB bDeviceClass bDeviceSubClass bDeviceProtocol bMaxPacketSize0 idVendor idProduct bcdDevice "
        "iManufacturer iProduct iSerialNumber bNumConfigurations",
    ),
    _CONFIGURATION: (
        "HBBBBB",
        "wTotalLength bNumInterfaces bConfigurationValue iConfiguration bmAttributes bMaxPower",
    ),
    _INTERFACE: (
        "7B",
        "bInterfaceNumber bAlternateSetting bNumEndpoints bInterfaceClass bInterfaceSubClass "
        "bInterfaceProtocol iInterface",
    ),
    _ENDPOINT: ("BBHB", "bEndpointAddress bmAttributes wMaxPacketSize bInterval"),
}
_PYUSB_EXTRAS = {"bus": BUS, "port_number": PORT, "port_numbers": (PORT,), "address": 1, "speed": 2}


class RomDevice:
    """The boot ROM, enumerated as an operating system would do it."""

    def __init__(self, wire: UsbWire) -> None:
        self.wire = wire
        wire.reset_bus()
        wire.control(0, _SET_ADDRESS, 1, 0)
        (self.descriptor,) = self._descriptors(_DEVICE)
        self.configuration, *parts = self._descriptors(_CONFIGURATION)
        self.interfaces: list[list[SimpleNamespace]] = []
        for part in parts:
            if part.bDescriptorType == _INTERFACE:
                self.interfaces.append([])
            self.interfaces[-1].append(part)
        wire.control(0, _SET_CONFIGURATION, 1, 0)

    def _descriptors(self, kind: int) -> list[SimpleNamespace]:
        data = self.wire.control(TO_HOST, _GET_DESCRIPTOR, kind << 8, 0, 255)
        found = []
        while data:
            layout, names = _LAYOUTS[data[1]]
            values = struct.unpack_from(f"<BB{layout}", data)
            fields = dict(zip(["bLength", "bDescriptorType", *names.split()], values, strict=True))
            found.append(
                SimpleNamespace(**fields, **_PYUSB_EXTRAS, bRefresh=0, bSynchAddress=0, extra_descriptors=[])
            )
            data = data[data[0] :]
        return found


class RomBackend(usb.backend.IBackend):  # type: ignore[misc]
    """pyusb fixes these signatures. `call` runs a function on the chip's thread."""

    def __init__(self, plugged: Callable[[], RomDevice | None], call: Callable[[Callable[[], Any]], Any]):
        super().__init__()
        self._plugged = plugged
        self._call = call

    def enumerate_devices(self) -> list[RomDevice]:
        device = self._plugged()
        return [device] if device else []

    def get_device_descriptor(self, device: RomDevice) -> SimpleNamespace:
        return device.descriptor

    def get_configuration_descriptor(self, device: RomDevice, _configuration: int) -> SimpleNamespace:
        return device.configuration

    def get_interface_descriptor(self, device: RomDevice, index: int, alternate: int, _: int) -> Any:
        if alternate:
            raise IndexError("the boot ROM has no alternate settings")
        return device.interfaces[index][0]

    def get_endpoint_descriptor(self, device: RomDevice, endpoint: int, interface: int, *_: int) -> Any:
        return device.interfaces[interface][1 + endpoint]

    def open_device(self, device: RomDevice) -> UsbWire:
        return device.wire

    def get_configuration(self, _wire: UsbWire) -> int:
        return 1

    def close_device(self, *_: object) -> None:
        """Handles and claims are the operating system's business, and there is none here."""

    claim_interface = release_interface = close_device

    def clear_halt(self, wire: UsbWire, endpoint: int) -> None:
        self._call(lambda: wire.control(_TO_ENDPOINT, _CLEAR_FEATURE, 0, endpoint))

    def bulk_write(self, wire: UsbWire, endpoint: int, _interface: int, data: Any, _timeout: int) -> int:
        self._call(lambda: wire.write(endpoint, bytes(data)))
        return len(data)

    def bulk_read(self, wire: UsbWire, endpoint: int, _interface: int, buffer: Any, _timeout: int) -> int:
        return _fill(buffer, self._call(lambda: wire.read(endpoint, len(buffer))))

    def ctrl_transfer(
        self, wire: UsbWire, request_type: int, request: int, value: int, index: int, buffer: Any, _: int
    ) -> int:
        return _fill(
            buffer, self._call(lambda: wire.control(request_type, request, value, index, len(buffer)))
        )


def _fill(buffer: Any, data: bytes) -> int:
    buffer[: len(data)] = array.array("B", data)
    return len(data)
