"""Messages 0 to 2 of the Vaisala PWD family, after the PWD22/52 user's guide (M210543EN), "Message Types".

Poll: CR ENQ `PW <id> <message>` CR. Reply: SOH `PW <id>` STX `<alarm><hardware><fields>` ETX CR LF.
A poll may say FD for PW, as one meant for an FD12 does, and is then answered with FD.
"""

import re
from enum import IntEnum

from beamsight.quality import Status
from beamsight.unit.box import SerialSection
from beamsight_edge.serial_output.protocol import Meter, Reading

_POLL = re.compile(
    rb"\x05(?P<family>PW|FD)(?: +(?P<id>\w{1,2})(?: +(?P<message>[012]))?)? *\Z", re.IGNORECASE
)
# Each message's field widths after the status: first the MORs, then weather codes and precipitation, which
# a box doesn't measure. Message 1's are those of the FD12P's guide (M210296EN), whose formats a PWD shares.
_WIDTHS = {
    0: ((7, 6), ()),
    1: ((7,), (3, 6)),
    2: ((6, 6), (4, 3, 3, 3, 7, 7, 5)),
}
# An FD12P's limit. Drivers keep the value in 16 bits, where 66 km would wrap round to a fog.
_MAX_MOR_M = 50_000


class Hardware(IntEnum):
    FINE = 0
    ERROR = 1
    WARNING = 2
    BACKSCATTER_WARNING = 4


class Pwd:
    baud = 9600
    framing = "7E1"
    turnaround_s = 0.1

    def __init__(self, settings: SerialSection) -> None:
        self._id, self._default_message = settings.sensor_id or "1", settings.message

    def message(self, reading: Reading, poll: bytes = b"") -> bytes:
        asked = _POLL.search(poll)
        family = asked["family"].decode().upper() if asked else "PW"
        mors, others = _WIDTHS[int(asked["message"]) if asked and asked["message"] else self._default_message]
        values = reading.whole_metres(_MAX_MOR_M)
        fields = [*map(_field, values, mors), *(_field(None, width) for width in others)]
        status = f"{reading.alarm_level}{_hardware(reading):d}"
        return f"\x01{family} {self._id:>2}\x02{status}{''.join(fields)}\x03\r\n".encode()

    def is_poll(self, line: bytes) -> bool:
        poll = _POLL.search(line)
        return poll is not None and (poll["id"] is None or poll["id"].decode().upper() == self._id.upper())


def _field(value: int | None, width: int) -> str:
    """Slashes fill a missing field: a driver that finds a space in its second place reads it as 0."""
    return f"{'/' * (width - 1) if value is None else value:>{width}}"


def _hardware(reading: Reading) -> Hardware:
    if not reading.has_value:
        return Hardware.ERROR
    if reading.status is Status.SUSPECT:
        return Hardware.WARNING
    return Hardware.BACKSCATTER_WARNING if reading.dirty_window else Hardware.FINE


METER: type[Meter] = Pwd
