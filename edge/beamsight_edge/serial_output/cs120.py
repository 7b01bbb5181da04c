"""The basic message of the Campbell Scientific CS120.

Poll: STX `POLL:<id>:0:<crc>:` ETX CR LF. Reply: STX `0 <id> <status> <visibility> M <crc>` ETX CR LF.
The checksum is CRC-16/XMODEM over the text before its separator, in either letter case.
"""

import binascii
import re
from enum import IntEnum

from beamsight.quality import Status
from beamsight_edge.serial_output.protocol import Meter, Reading

_POLL = re.compile(rb"\x02(POLL:(\d):0):([0-9A-Fa-f]{4}):\x03\Z")


class SystemStatus(IntEnum):
    FINE = 0
    POSSIBLY_DEGRADED = 1
    DEGRADED = 2
    FAULT = 3


class Cs120:
    baud = 38_400
    framing = "8N1"

    def __init__(self, sensor_id: str | None) -> None:
        self._id = sensor_id or "0"

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        text = f"0 {self._id} {_status(reading):d} {reading.as_text(reading.mor_m)} M".encode()
        return b"\x02%s %04X\x03\r\n" % (text, binascii.crc_hqx(text, 0))

    def is_poll(self, line: bytes) -> bool:
        poll = _POLL.search(line)
        return (
            poll is not None
            and poll[2].decode() == self._id
            and int(poll[3], 16) == binascii.crc_hqx(poll[1], 0)
        )


def _status(reading: Reading) -> SystemStatus:
    if not reading.has_value:
        return SystemStatus.FAULT
    if reading.status is Status.SUSPECT:
        return SystemStatus.DEGRADED
    return SystemStatus.POSSIBLY_DEGRADED if reading.dirty_window else SystemStatus.FINE


METER: type[Meter] = Cs120
