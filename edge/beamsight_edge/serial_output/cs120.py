"""The basic message of the Campbell Scientific CS120, after its manual's "Message Formats" and "POLL".

Poll: STX `POLL:<id>:0:<crc>:` ETX CR LF. Reply: STX `0 <id> <status> <visibility> M <crc>` ETX CR LF.
The checksum is CRC-16/XMODEM over the text before its separator, in either letter case.
"""

import binascii
import re
from enum import IntEnum

from beamsight.quality import Status
from beamsight.unit.box import SerialSection
from beamsight_edge.serial_output.protocol import Meter, Reading

_POLL = re.compile(rb"\x02(?P<text>POLL:(?P<id>\d):0)(?::(?P<crc>\w{0,4}))?:?\x03\Z")
_MAX_MOR_M = 32_000
# The manual has no mark for a missing visibility. A logger reads this as no number, never as a distance.
_NO_VALUE = "/////"


class SystemStatus(IntEnum):
    FINE = 0
    POSSIBLY_DEGRADED = 1
    DEGRADED = 2
    FAULT = 3


class Cs120:
    baud = 38_400
    framing = "8N1"
    # A reply is due within 100 ms. Its 25 characters take 6 ms, and a USB adapter up to 16 ms each way.
    turnaround_s = 0.02

    def __init__(self, settings: SerialSection) -> None:
        self._id, self._check_crc = settings.sensor_id or "0", settings.check_crc

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        mor_m, _ = reading.whole_metres(_MAX_MOR_M)
        text = f"0 {self._id} {_status(reading):d} {_NO_VALUE if mor_m is None else mor_m} M".encode()
        return b"\x02%s %s\x03\r\n" % (text, _crc(text))

    def is_poll(self, line: bytes) -> bool:
        poll = _POLL.search(line)
        if poll is None or poll["id"].decode() != self._id:
            return False
        return not self._check_crc or (poll["crc"] or b"").upper() == _crc(poll["text"])


def _crc(text: bytes) -> bytes:
    return b"%04X" % binascii.crc_hqx(text, 0)


def _status(reading: Reading) -> SystemStatus:
    if not reading.has_value:
        return SystemStatus.FAULT
    if reading.status is Status.SUSPECT:
        return SystemStatus.DEGRADED
    return SystemStatus.POSSIBLY_DEGRADED if reading.dirty_window else SystemStatus.FINE


METER: type[Meter] = Cs120
