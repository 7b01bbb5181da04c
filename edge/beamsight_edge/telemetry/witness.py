"""Knowing that a row arrived when the receipt can't say so: the collector, or the row, has no runs.

Such a receipt speaks of numbers alone, and another copy of this card may have used them. So the row must
also have been sent while a collector was listening: between two inventories that were both answered.
"""

from dataclasses import dataclass

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans

# An answer that is later than this many inventories is given up.
OPEN_INVENTORIES = 8


@dataclass
class _Asked:
    sent_before: Spans
    answered: bool = False


class Witness:
    def __init__(self, confirmed: int) -> None:
        self._heard: Spans = spans.merge([(1, confirmed)])
        self._sent: Spans = []
        self._asked: dict[int, _Asked] = {}

    def reconnected(self) -> None:
        self._asked.clear()

    def sent(self, numbers: Spans) -> None:
        self._sent = spans.merge(self._sent, numbers)

    def asked(self, number: int) -> None:
        self._asked[number], self._sent = _Asked(self._sent), []
        self._asked.pop(number - OPEN_INVENTORIES, None)

    def answered(self, number: int) -> None:
        if asked := self._asked.get(number):
            asked.answered = True
            if (before := self._asked.get(number - 1)) and before.answered:
                self.accept(asked.sent_before)

    def accept(self, numbers: Spans) -> None:
        self._heard = spans.merge(self._heard, numbers)

    def unheard(self, numbers: Spans) -> Spans:
        return spans.subtract(numbers, self._heard)
