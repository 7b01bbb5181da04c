"""Which of a box's rows are stored, missing, or gone for good.

A row with a run is accounted for in that run, since a copied card repeats the numbers of its series. The
series accounts for the rows of earlier releases, and answers their inventories.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic_core import from_json, to_json

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight.formats.messages.telemetry import MAX_SPANS, Inventory, MeasurementMessage, Receipt, Stretch
from beamsight_host.fleet.database.runs import Run, Runs

# One round of resending. What a broker drops from a larger burst would only be sent again.
MAX_REQUESTED = 5000
# More new cards than one box will ever see.
MAX_SERIES = 50


@dataclass
class Series:
    newest: int = 0
    stored: Spans = field(default_factory=list)
    gone: Spans = field(default_factory=list)
    in_runs: Spans = field(default_factory=list)
    """Numbers that a run counts as missing or gone if they are lacking, so that none is counted twice."""
    surplus: int = 0
    """Rows stored, less the numbers in `stored`: clones give a number twice, and a row may change series."""

    def missing(self, through: int | None = None) -> Spans:
        return _missing(self, 1, self.newest if through is None else through)

    def leave_to(self, run: Run) -> None:
        self.in_runs = spans.merge(self.in_runs, [(run.first, run.newest)])


class Delivery:
    """All of one box's series and runs, as kept in its row of `units`."""

    def __init__(self, text: str | None, runs_text: str | None = None) -> None:
        self._series = {name: Series(**series) for name, series in from_json(text or "{}").items()}
        self.runs = Runs(runs_text)

    @classmethod
    def of_unit(cls, row: Mapping[str, Any]) -> Self:
        """From a row of `units`, with its tail."""
        delivery, first, last = cls(row["delivery"], row["runs"]), row["tail_first"], row["sequence"]
        if first is not None and first <= last:
            series = delivery.series(row["series"])
            series.stored, series.newest = spans.merge(series.stored, [(first, last)]), last
            if row["tail_run"]:
                run = delivery.runs.run(row["tail_run"])
                run.stored, run.newest = spans.merge(run.stored, [(first, last)]), last
        return delivery

    def tail_after(self, series: str | None, sequence: int | None) -> dict[str, object]:
        """Where nothing is known past the newest row, the rows that follow it change no count."""
        run, record = self.runs.current, None if series is None else self._series.get(series)
        if record and record.newest == sequence and (not run or self.runs.run(run).newest == sequence):
            return {"tail_first": record.newest + 1, "tail_run": run}
        return {"tail_first": None, "tail_run": None}

    def as_json(self) -> dict[str, Any]:
        return {name: vars(series) for name, series in self._series.items()}

    def series(self, name: str) -> Series:
        if name not in self._series:
            if len(self._series) >= MAX_SERIES:
                del self._series[next(iter(self._series))]
            self._series[name] = Series()
        return self._series[name]

    def began_before(self, name: str, other: str) -> bool:
        names = [*self._series, other]
        return name in names and names.index(name) < names.index(other)

    def add(self, message: MeasurementMessage) -> tuple[bool, bool]:
        """Record a row as stored. Returns whether its number is new to its series, and to its run if any."""
        series, number = self.series(message.series), message.sequence
        new_to_series = spans.add(series.stored, number)
        series.newest = max(series.newest, number)
        if not message.run:
            return new_to_series, True
        run = self.runs.run(message.run)
        run.cover(number, number)
        is_new = spans.add(run.stored, number)
        if len(run.stored) > 1 or run.stored[0][0] > run.first:
            series.leave_to(run)
        return new_to_series, is_new

    def stored_count(self) -> int:
        return sum(spans.count(series.stored) + series.surplus for series in self._series.values())

    def answer(self, inventory: Inventory) -> Receipt:
        series = self.series(inventory.series)
        series.newest = max(series.newest, inventory.newest)
        _add_gone(series, inventory.gone, 1, inventory.newest)
        if inventory.runs is None:
            missing, lacking = series.missing(inventory.newest), series.missing()
            confirmed = lacking[0][0] - 1 if lacking else series.newest
        else:
            confirmed, missing = self._check_runs(inventory, inventory.runs, series)
        return Receipt(
            unit=inventory.unit,
            series=inventory.series,
            number=inventory.number,
            confirmed=confirmed,
            missing=spans.lowest(missing, MAX_REQUESTED)[:MAX_SPANS],
            by_run=inventory.runs is not None,
        )

    def columns(self, current: str | None) -> dict[str, object]:
        """What an earlier series still lacks counts as gone: its card is no longer in the box."""
        by_run = self.runs.current is not None  # Not while an earlier release is sending.
        lacking = self.runs.lacking() if by_run else 0
        gone = min(lacking, self.runs.given_up)
        for name, series in self._series.items():
            if series.gone:  # it may have been on its way when the box deleted it
                series.gone = spans.subtract(series.gone, series.stored)
            if spans.count(series.stored) == series.newest:
                series.in_runs = []
                continue
            lacks = spans.subtract([(1, series.newest)], series.stored + (series.in_runs if by_run else []))
            # A restored card is behind the numbers of the card that it replaced.
            beyond = [(self.runs.run(self.runs.current).newest + 1, 2**53)] if self.runs.current else []
            awaited = spans.subtract(lacks, series.gone + beyond) if current in (name, None) else []
            lacking, gone = lacking + spans.count(lacks), gone + spans.count(lacks) - spans.count(awaited)
        return {
            "delivery": to_json(self.as_json()).decode(),
            "runs": self.runs.as_text(),
            "missing": min(lacking - gone, 2**53),
            "gone": min(gone, 2**53),
        }

    def _check_runs(self, inventory: Inventory, listed: list[Stretch], series: Series) -> tuple[int, Spans]:
        """What comes before the listed runs is vouched for by the first one's record, or not at all."""
        name, start, _ = listed[0] if listed else ("", 1, 0)
        settled = start == 1 or bool(name and self.runs.run(name).settled_before)
        if settled and start > 1:
            series.in_runs = spans.merge(series.in_runs, spans.subtract([(1, start - 1)], series.gone))
        missing: Spans = []
        awaited = end = 0
        for name, first, end in listed:
            if not name:
                missing += _missing(series, first, end)
                continue
            run = self.runs.run(name)
            run.cover(first, end)
            run.settled_before |= settled and not missing
            series.leave_to(run)
            _add_gone(run, inventory.gone, first, end)
            missing += (of_run := _missing(run, first, end))
            awaited += spans.count(of_run)
        if settled and end == inventory.newest:
            self.runs.given_up = self.runs.lacking() - awaited
        confirmed = missing[0][0] - 1 if missing else end
        return confirmed if settled else 0, spans.merge(missing)


def _missing(record: Series | Run, first: int, last: int) -> Spans:
    return spans.subtract([(first, last)], record.stored + record.gone)


def _add_gone(record: Series | Run, gone: Spans, first: int, last: int) -> None:
    within = [(max(low, first), min(high, last)) for low, high in gone]
    record.gone = spans.subtract(record.gone + within, record.stored)
