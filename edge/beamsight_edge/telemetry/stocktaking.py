"""What a box asks the collector about, and how far it believes the answer."""

from collections.abc import Callable

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight.formats.messages.telemetry import MAX_RUNS, MAX_SPANS, Inventory, Receipt
from beamsight_edge.archive.store import Archive
from beamsight_edge.telemetry.schedule import InventorySchedule
from beamsight_edge.telemetry.witness import OPEN_INVENTORIES, Witness

# One round of rows that no receipt can vouch for. Mosquitto drops what is past 1,000 waiting messages.
MAX_UNHEARD = 500


class Stocktaking:
    """An inventory lists the runs from the last confirmed row on, in pages if they are many."""

    def __init__(self, unit_id: str, archive: Archive, monotonic: Callable[[], float]) -> None:
        self.schedule, self.witness = InventorySchedule(), Witness(archive.confirmed_sequence)
        self._unit_id, self._archive, self._monotonic = unit_id, archive, monotonic
        self._gone: Spans = []
        self._page_after = 0
        self._unanswered: dict[int, Inventory] = {}

    def found_gone(self, numbers: Spans) -> None:
        self._gone = spans.merge(self._gone, numbers)

    def inventory(self, series: str, newest: int) -> Inventory:
        archive = self._archive
        runs = archive.stretches(self._page_after or archive.confirmed_sequence, newest, MAX_RUNS)
        gone = spans.merge(self._gone, [(1, archive.oldest_sequence - 1)])[:MAX_SPANS]
        self._gone = []  # if this is lost, the collector asks again and they are found gone again
        number = self.schedule.next_number(self._monotonic())
        asked = Inventory(
            unit=self._unit_id, series=series, number=number, newest=newest, gone=gone, runs=runs
        )
        self._unanswered[number] = asked
        self._unanswered.pop(number - OPEN_INVENTORIES, None)
        self.witness.asked(number)
        return asked

    def follow(self, receipt: Receipt) -> Spans:
        """Record what is confirmed, and return the numbers to send again."""
        self.witness.answered(receipt.number)
        if (asked := self._unanswered.get(receipt.number)) is None:
            return []
        self._unanswered.clear()  # The others predate what will be resent now.
        unheard = self._unheard(asked, receipt)
        self._confirm(receipt, unheard)
        missing = spans.merge(receipt.missing, spans.lowest(unheard, MAX_UNHEARD))
        resend = self.schedule.to_resend(missing, self._monotonic())
        if not receipt.by_run:
            self._page_after = 0
        elif not resend:
            self._turn_page(asked)
        return resend

    def _unheard(self, asked: Inventory, receipt: Receipt) -> Spans:
        """The rows that this receipt can't vouch for, and that the witness can't either."""
        runless = [(first, last) for name, first, last in asked.runs or () if not name]
        self.witness.accept([(1, self._archive.oldest_sequence - 1)])
        return self.witness.unheard(runless if receipt.by_run else [(1, asked.newest)])

    def _confirm(self, receipt: Receipt, unheard: Spans) -> None:
        confirmed = min(receipt.confirmed, unheard[0][0] - 1) if unheard else receipt.confirmed
        # A later page says nothing of what an earlier one left unheard.
        if not self._page_after or not receipt.by_run:
            self._archive.confirm(confirmed)
            self.witness.accept([(1, confirmed)])

    def _turn_page(self, asked: Inventory) -> None:
        start, end = (asked.runs[0][1], asked.runs[-1][2]) if asked.runs else (1, asked.newest)
        confirmed = self._archive.confirmed_sequence
        if not self._page_after and confirmed < start - 1:
            more = True  # The collector doesn't know what came before, as after the loss of its database.
        else:
            # Past a row that doesn't get through, the later runs must still be checked.
            more = end < asked.newest
            self._page_after = end if more and confirmed < end else 0
        if more:
            self.schedule.soon(self._monotonic())
