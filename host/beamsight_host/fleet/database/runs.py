"""Which numbers of each run are stored. A run is what a box measured between a start and a stop.

A box's current run is kept in its row of `units`, and the others in a table of their own. So storing a
measurement costs the same however often the box has restarted.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Column, Connection, Table, Text, select

from beamsight.formats.messages import spans
from beamsight.formats.messages.spans import Spans
from beamsight_host.fleet.database.schema import metadata

_NAMES_PER_QUERY = 1000

runs = Table(
    "runs",
    metadata,
    Column("run", Text, primary_key=True),
    Column("unit", Text, primary_key=True),
    Column("delivery", Text),
)


@dataclass
class Run:
    first: int = 0
    newest: int = 0
    stored: Spans = field(default_factory=list)
    gone: Spans = field(default_factory=list)
    settled_before: bool = False
    """Every row that came before this run on its card is stored or gone."""
    was_current: bool = False

    def cover(self, first: int, last: int) -> None:
        self.first, self.newest = min(self.first or first, first), max(self.newest, last)

    def lacking(self) -> int:
        return self.newest - self.first + 1 - spans.count(self.stored) if self.first else 0


class Runs:
    """One box's runs: the current one, those that a batch names, and totals for the rest."""

    def __init__(self, text: str | None) -> None:
        kept = from_json(text) if text else {}
        self.current: str | None = kept.get("current")
        self.given_up: int = kept.get("given_up", 0)
        """How many of the lacking rows the box could no longer send, at its last whole inventory."""
        self._lacking_elsewhere: int = kept.get("lacking_elsewhere", 0)
        self._loaded = {self.current: Run(**kept["run"])} if self.current else {}

    def load(self, name: str, text: str) -> None:
        self._loaded[name] = run = Run(**from_json(text))
        self._lacking_elsewhere -= run.lacking()

    def run(self, name: str) -> Run:
        if name not in self._loaded:
            self._loaded[name] = Run()
        return self._loaded[name]

    def make_current(self, name: str | None) -> None:
        self.current = name
        if name:
            self.run(name).was_current = True

    def lacking(self) -> int:
        return self._lacking_elsewhere + sum(map(Run.lacking, self._loaded.values()))

    def as_text(self) -> str | None:
        if not (self._loaded or self._lacking_elsewhere):
            return None
        elsewhere = self._lacking_elsewhere
        for name, run in self._loaded.items():
            if name != self.current:
                elsewhere += run.lacking()
        run_values = vars(self._loaded[self.current]) if self.current else None
        kept = {"current": self.current, "run": run_values, "given_up": self.given_up}
        return to_json(kept | {"lacking_elsewhere": elsewhere}).decode()

    def rows_to_file(self, unit: str) -> Iterator[dict[str, Any]]:
        for name, run in self._loaded.items():
            if name != self.current:
                yield {"run": name, "unit": unit, "delivery": to_json(vars(run)).decode()}


def read_runs(connection: Connection, wanted: Collection[tuple[str, str]]) -> Iterator[tuple[str, str, str]]:
    """Unit, name and record of those among the `(unit, name)` pairs that have been filed."""
    names = sorted({name for _, name in wanted})
    for start in range(0, len(names), _NAMES_PER_QUERY):
        query = select(runs).where(runs.c.run.in_(names[start : start + _NAMES_PER_QUERY]))
        for name, unit, text in connection.execute(query).all():
            if (unit, name) in wanted:
                yield unit, name, text
