"""When a box asks the collector what arrived, and which requests to resend it follows."""

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight.formats.messages.telemetry import Receipt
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
        self._number = 0
        self._answerable_from = 1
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

    def to_resend(self, receipt: Receipt, now_s: float) -> Spans:
        if not self._answerable_from <= receipt.number <= self._number:
            return []  # it predates what has been resent since
        self._answerable_from = self._number + 1
        self._asking.reset()
        self.due_s = now_s + INVENTORY_EVERY_S
        missing = spans.merge(receipt.missing)
        if spans.subtract(self._resent, missing) or not self._resent:
            self._resending.reset()  # the last round got something through
        elif now_s < self._resend_from_s:
            self.due_s = min(self.due_s, self._resend_from_s)
            return spans.subtract(missing, self._resent)
        self._resent = missing
        self._resend_from_s = now_s + self._resending.next_s()
        return missing
