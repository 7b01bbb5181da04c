"""RTU frames on a shared RS-485 line, after Modbus over Serial Line V1.02, section 2.5.1.

pymodbus's own framer takes every frame for a request: other devices' replies then cost it the next poll,
and it answers some requests that are meant for them.
"""

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

_MAX_FRAME_BYTES = 256
_EXCEPTION_BIT = 0x80
_EVERY_REQUEST = DecodePDU(is_server=True)


def silence_s(baud: int) -> float:
    """Between frames: 3.5 characters of 11 bits, and at least 1.75 ms."""
    return max(3.5 * 11 / baud, 0.00175)


def framer_for(device_id: int) -> type[FramerRTU]:
    class OwnRequests(FramerRTU):
        def decode(self, data: bytes) -> tuple[int, int, int, bytes]:
            """USB adapters blur the silences, so a request is known by its address, length and checksum.

            Only the last thing on the line counts: a later frame means that the master has moved on.
            """
            for start in range(len(data) - self.MIN_SIZE + 1):
                if data[start] == device_id and (request := _request(data[start:])):
                    return len(data), device_id, 0, request
            return max(len(data) - _MAX_FRAME_BYTES, 0), 0, 0, self.EMPTY

    return OwnRequests


def _request(tail: bytes) -> bytes | None:
    try:
        size = 0 if tail[1] & _EXCEPTION_BIT else _EVERY_REQUEST.calculateRtuFrameSize(tail)
    except (IndexError, KeyError):  # Its byte count has yet to come.
        return None
    # A driver that lets go of the line may leave a stray byte or two.
    if not size or not 0 <= len(tail) - size < FramerRTU.MIN_SIZE:
        return None
    intact = FramerRTU.check_CRC(tail[: size - 2], int.from_bytes(tail[size - 2 : size], "big"))
    return tail[1 : size - 2] if intact else None
