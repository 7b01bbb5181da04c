"""Storing a batch of messages in one transaction."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, select

from beamsight.formats.messages.telemetry import (
    HealthMessage,
    Inventory,
    Kind,
    MeasurementMessage,
    Receipt,
    StatusMessage,
)
from beamsight_host.fleet.delivery import Delivery
from beamsight_host.fleet.intake import Accepted
from beamsight_host.fleet.rows import to_row
from beamsight_host.fleet.schema import dropped, measurements, units
from beamsight_host.fleet.store import Database

_NEEDED = (units.c.unit, units.c.series, units.c.sequence, units.c.measured_unix_s, units.c.delivery)


@dataclass(frozen=True)
class Stored:
    new: int
    repeated: int
    receipts: list[Receipt]


def store_batch(database: Database, batch: Sequence[Accepted]) -> Stored:
    """The rows and the record of which numbers are held commit together, so a receipt is never wrong."""
    by_unit: dict[str, list[Accepted]] = defaultdict(list)
    for accepted in batch:
        by_unit[accepted.message.unit].append(accepted)
    rows = [to_row(each.message) for each in batch if isinstance(each.message, MeasurementMessage)]
    _enrol(database, sorted(by_unit))
    receipts: list[Receipt] = []
    updates: dict[frozenset[str], list[dict[str, Any]]] = defaultdict(list)
    with database.writing() as connection:
        # Locked in one order, and before their measurements, so that collectors can't deadlock.
        locked = select(*_NEEDED).where(units.c.unit.in_(by_unit)).order_by(units.c.unit).with_for_update()
        for known in connection.execute(locked).all():
            changes = _changes(known._asdict(), by_unit[known.unit], receipts)
            updates[frozenset(changes)].append({"key": known.unit, **changes})
        for alike in updates.values():
            connection.execute(units.update().where(units.c.unit == bindparam("key")), alike)
        insert = database.insert(measurements).on_conflict_do_nothing()
        new = (
            connection.execute(insert.execution_options(preserve_rowcount=True), rows).rowcount if rows else 0
        )
    return Stored(new, len(rows) - new, receipts)


def count_dropped(database: Database, counts: Mapping[str, int]) -> None:
    insert = database.insert(dropped)
    upsert = insert.on_conflict_do_update(
        index_elements=["reason"], set_={"messages": dropped.c.messages + insert.excluded.messages}
    )
    with database.writing() as connection:
        connection.execute(upsert, [{"reason": why, "messages": n} for why, n in sorted(counts.items())])


def _enrol(database: Database, unit_ids: list[str]) -> None:
    with database.reading() as connection:
        known = set(connection.scalars(select(units.c.unit).where(units.c.unit.in_(unit_ids))))
    if strangers := [{"unit": unit} for unit in unit_ids if unit not in known]:
        with database.writing() as connection:
            connection.execute(database.insert(units).on_conflict_do_nothing(), strangers)


def _changes(known: dict[str, Any], batch: list[Accepted], receipts: list[Receipt]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    delivery = Delivery(known["delivery"])
    arrived: dict[str, list[int]] = defaultdict(list)
    inventory = None
    for accepted in batch:
        match message := accepted.message:
            case MeasurementMessage():
                arrived[message.series].append(message.sequence)
                live = accepted.kind == Kind.MEASUREMENT
                if _is_newest(message, live, known):
                    known |= (newest := _newest_columns(message, accepted.received_unix_s))
                    changes |= newest
                if live:
                    changes["online"] = True
            case StatusMessage():
                changes |= message.model_dump(exclude={"unit", "format_version"}, exclude_none=True)
            case HealthMessage():
                changes |= {"warnings": json.dumps(message.warnings), "health": message.model_dump_json()}
            case Inventory():
                inventory = message
    for name, sequences in arrived.items():
        delivery.series(name).add_stored(sequences)
    if inventory:
        receipts.append(delivery.series(inventory.series).answer(inventory))
    return changes | delivery.columns(known["series"])


def _is_newest(message: MeasurementMessage, live: bool, known: Mapping[str, Any]) -> bool:
    """By number before time, or one window stamped by a wrong clock would stay the newest for years."""
    if message.series != known["series"]:
        return live or known["series"] is None
    later = live and message.time.timestamp() > known["measured_unix_s"]
    return bool(message.sequence > known["sequence"] or later)


def _newest_columns(message: MeasurementMessage, received_unix_s: float) -> dict[str, Any]:
    return {
        "series": message.series,
        "sequence": message.sequence,
        "measured_unix_s": message.time.timestamp(),
        "received_unix_s": received_unix_s,
        "status": message.status.value,
        "flags": " ".join(message.flags),
        "mor_m": message.mor_m,
        "mor_uncertainty_m": message.mor_uncertainty_m,
        "mor_upper_bound_m": message.mor_upper_bound_m,
    }
