"""Message 0 of the Vaisala PWD family, after the PWD22/52 user's guide (M210543EN), "Message Polling".

Poll: CR ENQ `PW <id> 0` CR. Reply: SOH `PW <id>` STX `<alarm><hardware> <MOR> <10-minute MOR>` ETX CR LF.
A poll may say FD for PW, as one meant for an FD12 does, and is then answered with FD.
"""

import re
from enum import IntEnum

from beamsight.quality import Status
from beamsight_edge.serial_output.protocol import Meter, Reading

_POLL = re.compile(rb"\x05(PW|FD)(?: +(\w{1,2})(?: +0)?)? *\Z", re.IGNORECASE)


class Hardware(IntEnum):
    FINE = 0
    ERROR = 1
    WARNING = 2
    BACKSCATTER_WARNING = 4


class Pwd:
    baud = 9600
    framing = "7E1"

    def __init__(self, sensor_id: str | None) -> None:
        self._id = sensor_id or "1"

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        asked = _POLL.search(poll)
        family = asked[1].decode().upper() if asked else "PW"
        status = f"{reading.alarm_level}{_hardware(reading):d}"
        values = f"{reading.as_text(reading.mor_m):>5} {reading.as_text(reading.mor_10min_m):>5}"
        return f"\x01{family} {self._id:>2}\x02{status} {values}\x03\r\n".encode()

    def is_poll(self, line: bytes) -> bool:
        poll = _POLL.search(line)
        return poll is not None and (poll[2] is None or poll[2].decode().upper() == self._id.upper())


def _hardware(reading: Reading) -> Hardware:
    if not reading.has_value:
        return Hardware.ERROR
    if reading.status is Status.SUSPECT:
        return Hardware.WARNING
    return Hardware.BACKSCATTER_WARNING if reading.dirty_window else Hardware.FINE


METER: type[Meter] = Pwd
