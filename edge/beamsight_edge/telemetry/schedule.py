"""When a box asks the collector what arrived, and which requests to resend it follows."""

import secrets

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight_common.backoff import Backoff

INVENTORY_EVERY_S = 300.0
INVENTORY_EVERY_MEASUREMENTS = 5
# Lets a second collector commit its share before the first one answers.
SETTLE_S = 0.5
FIRST_RETRY_S = 2.0
# Rows that are asked for again and again are being refused somewhere; each try costs their traffic.
MAX_RESEND_WAIT_S = 6 * 3600.0


class InventorySchedule:
    """Times the inventories and the resending, in monotonic seconds."""

    def __init__(self) -> None:
        self.due_s = 0.0
        # Clones hear each other's receipts, and a broker may keep those of an earlier run.
        self._number = secrets.randbits(48)
        self._asking = Backoff(FIRST_RETRY_S, INVENTORY_EVERY_S)
        self._measurements = 0
        self._resent: Spans = []
        self._resending = Backoff(FIRST_RETRY_S, MAX_RESEND_WAIT_S)
        self._resend_from_s = 0.0

    def soon(self, now_s: float) -> None:
        self.due_s = now_s + SETTLE_S
        self._asking.reset()

    def count_measurement(self, now_s: float) -> None:
        self._measurements += 1
        if self._measurements >= INVENTORY_EVERY_MEASUREMENTS:
            self.due_s = min(self.due_s, now_s + SETTLE_S)

    def next_number(self, now_s: float) -> int:
        """The number of an inventory that goes out now.

        It is repeated, ever more slowly, until it is answered.
        """
        self.due_s = now_s + self._asking.next_s()
        self._measurements = 0
        self._number += 1
        return self._number

    def to_resend(self, missing: Spans, now_s: float) -> Spans:
        """Take an answer, and choose which of its numbers are sent again now."""
        self._asking.reset()
        self.due_s = now_s + INVENTORY_EVERY_S
        if spans.subtract(self._resent, missing) or not self._resent:
            self._resending.reset()  # the last round got something through
        elif now_s < self._resend_from_s:
            self.due_s = min(self.due_s, self._resend_from_s)
            return spans.subtract(missing, self._resent)
        self._resent = missing
        self._resend_from_s = now_s + self._resending.next_s()
        return missing
