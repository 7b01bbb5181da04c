"""Whether a measurement is of the present, even if its box's clock is wrong."""

from dataclasses import dataclass

from beamsight.formats.messages.telemetry import MeasurementMessage
from beamsight.quality import Flag
from beamsight_host.fleet.database.states import CLOCK_AHEAD_S

# A flagged row that seems older than this is more likely misdated than unsent.
MAX_WAIT_S = 30 * 86_400.0
_CLOCK_FLAGS = frozenset((Flag.CLOCK_UNSYNCED, Flag.CLOCK_JUMP))


@dataclass(slots=True)
class Timeline:
    """What is known of a box's newest measurement, and of its rows that came late."""

    fresh_for_s: float
    series: str | None
    sequence: int
    measured_s: float
    received_s: float
    clock_wrong: bool
    """It was of the present, though its time said otherwise."""
    late_from_s: float | None
    late_to_s: float | None

    def is_repeat(self, message: MeasurementMessage, measured_s: float) -> bool:
        return (message.series, message.sequence, measured_s) == (self.series, self.sequence, self.measured_s)

    def is_later(self, message: MeasurementMessage, measured_s: float) -> bool:
        return (
            message.series != self.series or message.sequence > self.sequence or measured_s > self.measured_s
        )

    def was_current(self) -> bool:
        return self.series is not None and (self.clock_wrong or self._fits(self.measured_s, self.received_s))

    def advance(
        self, message: MeasurementMessage, measured_s: float, received_s: float, may_be_queued: bool
    ) -> float | None:
        """Take a later measurement from the live topic. Returns its true time, or None if it came late.

        `may_be_queued` says that the broker may be handing over what it kept for the collector.
        """
        fits = self._fits(measured_s, received_s)
        self.clock_wrong = not fits and self._is_live(message, measured_s, received_s, may_be_queued)
        self.series, self.sequence = message.series, message.sequence
        self.measured_s, self.received_s = measured_s, received_s
        return measured_s if fits else received_s if self.clock_wrong else None

    def add_late(self, first_s: float, last_s: float) -> None:
        self.late_from_s = first_s if self.late_from_s is None else min(first_s, self.late_from_s)
        self.late_to_s = last_s if self.late_to_s is None else max(last_s, self.late_to_s)

    def _fits(self, measured_s: float, received_s: float) -> bool:
        return -CLOCK_AHEAD_S <= received_s - measured_s <= self.fresh_for_s

    def _is_live(
        self, message: MeasurementMessage, measured_s: float, received_s: float, may_be_queued: bool
    ) -> bool:
        flagged = not _CLOCK_FLAGS.isdisjoint(message.flags)
        absurd = measured_s > received_s or (flagged and received_s - measured_s > MAX_WAIT_S)
        # A box that was cut off is flagged too. The first that it sends is old, and skips its backlog.
        expected = self.sequence + 1 if message.series == self.series else 1
        at_once = not may_be_queued and (absurd or (flagged and message.sequence == expected))
        if self.series is None:
            return at_once or absurd
        waited_s, apart_s = received_s - self.received_s, measured_s - self.measured_s
        # It is no older than the one before it, which was current a moment ago.
        follows = self.was_current() and waited_s <= self.fresh_for_s
        # A queue drains in a burst; a box sends at the pace at which it measures.
        paced = 0 < apart_s / 2 <= waited_s <= apart_s + self.fresh_for_s
        return follows or paced or at_once
