"""What a batch of messages changes for one box: its newest value, its status, and which rows are held."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from beamsight.formats.messages.telemetry import (
    HealthMessage,
    Inventory,
    Kind,
    MeasurementMessage,
    StatusMessage,
)
from beamsight_host.fleet.database.delivery import Delivery
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.rows import to_row
from beamsight_host.fleet.database.schema import NEWEST_NUMBERS

NEEDED = (
    "unit",
    "series",
    "sequence",
    "measured_unix_s",
    "mor_m",
    "delivery",
    "runs",
    "tail_first",
    "tail_run",
)


class UnitState:
    """Most rows just follow the last one. They lengthen the box's tail, and its records are left unread."""

    def __init__(self, needed: Sequence[Any], batch: Sequence[Accepted]) -> None:
        self._known, self._batch = dict(zip(NEEDED, needed, strict=True)), batch
        self._changes = {"unit": self._known["unit"]}
        self._delivery: Delivery | None = None
        self._new_numbers, self._last_series = 0, ""
        self.inventory: Inventory | None = None
        self.measurements = 0
        self.unseen_rows: list[dict[str, Any]] = []
        self.seen_rows: list[dict[str, Any]] = []
        """Those whose series has had their number before: repeats, or the rows of a copied card."""

    @property
    def delivery(self) -> Delivery:
        if self._delivery is None:
            self._delivery = Delivery.of_unit(self._known)
        return self._delivery

    def other_runs(self) -> set[str]:
        """The runs that must be loaded before the messages are taken."""
        names: set[str] = set()
        for accepted in self._batch:
            if isinstance(message := accepted.message, MeasurementMessage):
                names.add(message.run or "")
            elif isinstance(message, Inventory):
                names.update(name for name, _, _ in message.runs or ())
        names -= {"", self._known["tail_run"]}
        return names and names - {self.delivery.runs.current}

    def take_messages(self) -> None:
        for accepted in self._batch:
            match message := accepted.message:
                case MeasurementMessage():
                    self._take(message, accepted.kind == Kind.MEASUREMENT, accepted.received_unix_s)
                case StatusMessage():
                    self._changes |= message.model_dump(exclude={"unit", "format_version"}, exclude_none=True)
                case HealthMessage():
                    warnings = json.dumps(message.warnings)
                    self._changes |= {"warnings": warnings, "health": message.model_dump_json()}
                case Inventory():
                    self.inventory = message

    def count_new_rows(self, count: int) -> None:
        if count != self._new_numbers:
            self.delivery.series(self._last_series).surplus += count - self._new_numbers

    def changes(self) -> dict[str, Any]:
        if self._delivery is None:
            return self._changes
        series, sequence = self._known["series"], self._known["sequence"]
        return self._changes | self._delivery.columns(series) | self._delivery.tail_after(series, sequence)

    def runs_to_file(self) -> Iterable[dict[str, Any]]:
        return self._delivery.runs.rows_to_file(self._known["unit"]) if self._delivery else ()

    def _take(self, message: MeasurementMessage, live: bool, received_unix_s: float) -> None:
        self.measurements, self._last_series = self.measurements + 1, message.series
        if live:
            self._changes |= {"online": True, "retired": False}
        if self._lengthens_tail(message):
            self._new_numbers += 1
            self.unseen_rows.append(to_row(message))
            self._make_newest(message, received_unix_s)
            return
        new_to_series, new_to_run = self.delivery.add(message)
        self._new_numbers += new_to_series
        if new_to_run:  # Else it was stored before, and stays deleted if it has been.
            (self.unseen_rows if new_to_series else self.seen_rows).append(to_row(message))
        takes_over = live and new_to_run and message.run not in (None, self.delivery.runs.current)
        if live and self._is_from_a_twin(message, takes_over):
            self._changes["clash_unix_s"] = received_unix_s
        if takes_over or self._is_newest(message, live):
            self._make_newest(message, received_unix_s)
            self.delivery.runs.make_current(message.run)

    def _lengthens_tail(self, message: MeasurementMessage) -> bool:
        known = self._known
        if self._delivery or known["tail_first"] is None:
            return False
        follows = message.sequence == known["sequence"] + 1
        return bool(follows and message.series == known["series"] and message.run == known["tail_run"])

    def _make_newest(self, message: MeasurementMessage, received_unix_s: float) -> None:
        self._known |= (newest := _newest_columns(message, received_unix_s))
        self._changes |= newest

    def _is_newest(self, message: MeasurementMessage, live: bool) -> bool:
        """By number before time, or one window stamped by a wrong clock would stay the newest for years."""
        known = self._known
        if message.series != known["series"]:
            return live or known["series"] is None
        later = live and message.time.timestamp() > known["measured_unix_s"]
        return bool(message.sequence > known["sequence"] or later)

    def _is_from_a_twin(self, message: MeasurementMessage, takes_over: bool) -> bool:
        """A copied card: a run or series goes on after a later one began, or a number has two values."""
        known = self._known
        if takes_over and self.delivery.runs.run(message.run or "").was_current:
            return True
        if message.series != known["series"]:
            return known["series"] is not None and self.delivery.began_before(message.series, known["series"])
        return bool(message.sequence == known["sequence"] and message.mor_m != known["mor_m"])


def _newest_columns(message: MeasurementMessage, received_unix_s: float) -> dict[str, Any]:
    return {
        "series": message.series,
        "sequence": message.sequence,
        "measured_unix_s": message.time.timestamp(),
        "received_unix_s": received_unix_s,
        "status": message.status.value,
        "flags": " ".join(message.flags),
        **{name: getattr(message, name) for name in NEWEST_NUMBERS},
    }
