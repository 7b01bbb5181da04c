"""What changes the database. A batch of messages is one transaction."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select

from beamsight.errors import InputError
from beamsight.formats.messages.telemetry import Receipt
from beamsight_host.fleet.database.bulk import insert_new, upsert
from beamsight_host.fleet.database.health_history import store_health
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.runs import read_runs, runs
from beamsight_host.fleet.database.schema import dropped, units
from beamsight_host.fleet.database.store import Database
from beamsight_host.fleet.database.twins import store_rows
from beamsight_host.fleet.database.unit_state import NEEDED, UnitState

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
    # Locked in one order, and before their measurements, so that collectors can't deadlock.
    locked = (
        select(*units.c[NEEDED]).where(units.c.unit.in_(by_unit)).order_by(units.c.unit).with_for_update()
    )
    while True:
        with database.writing() as connection:
            known = connection.execute(locked).all()
            if len(known) == len(by_unit):
                if judge:
                    judge(connection, by_unit)
                store_health(connection, batch)
                boxes = {values[0]: UnitState(values, by_unit[values[0]]) for values in known}
                return _store(connection, boxes)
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


def _store(connection: Connection, boxes: Mapping[str, UnitState]) -> Stored:
    wanted = {(unit, name) for unit, box in boxes.items() for name in box.other_runs()}
    for unit, name, text in read_runs(connection, wanted):
        boxes[unit].delivery.runs.load(name, text)
    for box in boxes.values():
        box.take_messages()
    unseen = [row for box in boxes.values() for row in box.unseen_rows]
    new = store_rows(connection, unseen, [row for box in boxes.values() for row in box.seen_rows])
    new_by_unit = Counter(row["unit"] for row in new)
    for unit, box in boxes.items():
        box.count_new_rows(new_by_unit[unit])
    receipts = [box.delivery.answer(box.inventory) for box in boxes.values() if box.inventory]
    updates: dict[frozenset[str], list[dict[str, Any]]] = defaultdict(list)
    for box in boxes.values():
        updates[frozenset(changes := box.changes())].append(changes)
    for alike in updates.values():
        upsert(connection, units, alike)
    if filed := [row for box in boxes.values() for row in box.runs_to_file()]:
        upsert(connection, runs, filed)
    return Stored(len(new), sum(box.measurements for box in boxes.values()) - len(new), receipts)
