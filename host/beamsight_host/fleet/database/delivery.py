"""Which of a box's sequence numbers are stored, missing, or gone for good."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic_core import from_json, to_json

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight.formats.messages.telemetry import MAX_SPANS, Inventory, Receipt

# One round of resending. What a broker drops from a larger burst would only be sent again.
MAX_REQUESTED = 5000
# More new cards than one box will ever see.
MAX_SERIES = 50


@dataclass
class Series:
    newest: int = 0
    stored: Spans = field(default_factory=list)
    gone: Spans = field(default_factory=list)

    def add_stored(self, sequences: Iterable[int]) -> None:
        self.stored = spans.merge(self.stored, [(number, number) for number in sequences])
        self.newest = max(self.newest, self.stored[-1][1])
        if self.gone:  # it may have been on its way when the box deleted it
            self.gone = spans.subtract(self.gone, self.stored)

    def missing(self, through: int | None = None) -> Spans:
        return spans.subtract([(1, self.newest if through is None else through)], self.stored + self.gone)

    def answer(self, inventory: Inventory) -> Receipt:
        self.newest = max(self.newest, inventory.newest)
        gone = [(max(first, 1), min(last, inventory.newest)) for first, last in inventory.gone]
        self.gone = spans.subtract(self.gone + gone, self.stored)
        missing = self.missing()
        return Receipt(
            unit=inventory.unit,
            series=inventory.series,
            number=inventory.number,
            confirmed=missing[0][0] - 1 if missing else self.newest,
            missing=spans.lowest(self.missing(inventory.newest), MAX_REQUESTED)[:MAX_SPANS],
        )


class Delivery:
    """All of one box's series, as kept in its row of `units`."""

    def __init__(self, text: str | None) -> None:
        self._series = {name: Series(**series) for name, series in from_json(text or "{}").items()}

    def series(self, name: str) -> Series:
        if name not in self._series and len(self._series) >= MAX_SERIES:
            del self._series[next(iter(self._series))]
        return self._series.setdefault(name, Series())

    def began_before(self, name: str, other: str) -> bool:
        names = [*self._series, other]
        return name in names and names.index(name) < names.index(other)

    def stored_count(self) -> int:
        return sum(spans.count(series.stored) for series in self._series.values())

    def columns(self, current: str | None) -> dict[str, object]:
        """What an earlier series still lacks counts as gone: its card is no longer in the box."""
        missing = gone = 0
        for name, series in self._series.items():
            lacking = series.newest - spans.count(series.stored)
            awaited = lacking - spans.count(series.gone) if current in (name, None) else 0
            missing, gone = missing + awaited, gone + lacking - awaited
        text = to_json({name: vars(series) for name, series in self._series.items()}).decode()
        return {"delivery": text, "missing": min(missing, 2**53), "gone": min(gone, 2**53)}
