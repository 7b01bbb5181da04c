"""What changes the database. A batch of messages is one transaction."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select

from beamsight.errors import InputError
from beamsight.formats.messages.telemetry import (
    HealthMessage,
    Inventory,
    Kind,
    MeasurementMessage,
    Receipt,
    StatusMessage,
)
from beamsight_host.fleet.database.bulk import insert_new, upsert
from beamsight_host.fleet.database.delivery import Delivery
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.rows import to_row
from beamsight_host.fleet.database.schema import NEWEST_NUMBERS, dropped, measurements, units
from beamsight_host.fleet.database.store import Database

_NEEDED = ("unit", "series", "sequence", "measured_unix_s", "mor_m", "delivery")

# Sees each box's messages in their transaction, with the boxes locked and not yet changed.
Judge = Callable[[Connection, Mapping[str, Sequence[Accepted]]], None]


@dataclass(frozen=True)
class Stored:
    new: int
    repeated: int
    receipts: list[Receipt]


def store_batch(database: Database, batch: Sequence[Accepted], judge: Judge | None = None) -> Stored:
    """Store a batch of messages.

    The rows and the record of which numbers are held commit together, so a receipt is never wrong.
    """
    by_unit: dict[str, list[Accepted]] = defaultdict(list)
    for accepted in batch:
        by_unit[accepted.message.unit].append(accepted)
    rows = [to_row(each.message) for each in batch if isinstance(each.message, MeasurementMessage)]
    # Locked in one order, and before their measurements, so that collectors can't deadlock.
    locked = (
        select(*units.c[_NEEDED]).where(units.c.unit.in_(by_unit)).order_by(units.c.unit).with_for_update()
    )
    while True:
        with database.writing() as connection:
            known = connection.execute(locked).all()
            if len(known) == len(by_unit):
                if judge:
                    judge(connection, by_unit)
                receipts = _update_units(connection, known, by_unit)
                new = insert_new(connection, measurements, rows)
                return Stored(new, len(rows) - new, receipts)
        with database.writing() as connection:
            insert_new(connection, units, [{"unit": unit} for unit in sorted(by_unit)])


def retire_units(database: Database, unit_ids: Sequence[str]) -> None:
    """Leave boxes out of the overview until they measure again. Their measurements stay."""
    with database.writing() as connection:
        for unit_id in sorted(unit_ids):
            if not connection.execute(
                units.update().where(units.c.unit == unit_id).values(retired=True)
            ).rowcount:
                raise InputError(f"{database.name}: has no box {unit_id!r}; nothing was changed")


def count_dropped(database: Database, counts: Mapping[str, int]) -> None:
    insert = database.insert(dropped)
    adding = insert.on_conflict_do_update(
        index_elements=["reason"], set_={"messages": dropped.c.messages + insert.excluded.messages}
    )
    with database.writing() as connection:
        connection.execute(adding, [{"reason": why, "messages": n} for why, n in sorted(counts.items())])


def _update_units(
    connection: Connection, known: Sequence[Sequence[Any]], by_unit: Mapping[str, list[Accepted]]
) -> list[Receipt]:
    receipts: list[Receipt] = []
    updates: dict[frozenset[str], list[dict[str, Any]]] = defaultdict(list)
    for values in known:
        row = dict(zip(_NEEDED, values, strict=True))
        changes = _changes(row, by_unit[row["unit"]], receipts)
        updates[frozenset(changes)].append({"unit": row["unit"], **changes})
    for alike in updates.values():
        upsert(connection, units, alike)
    return receipts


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
                if live and _is_from_a_twin(message, known, delivery):
                    changes["clash_unix_s"] = accepted.received_unix_s
                if _is_newest(message, live, known):
                    known |= (newest := _newest_columns(message, accepted.received_unix_s))
                    changes |= newest
                if live:
                    changes |= {"online": True, "retired": False}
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


def _is_from_a_twin(message: MeasurementMessage, known: Mapping[str, Any], delivery: Delivery) -> bool:
    """A copied card: a series goes on after a later one began, or one number comes with two values."""
    if message.series != known["series"]:
        return known["series"] is not None and delivery.began_before(message.series, known["series"])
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
