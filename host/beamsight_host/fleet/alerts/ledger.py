"""Reading and writing events. An event and its notices commit together, so neither is lost or made twice."""

from collections.abc import Iterable, Sequence

from pydantic_core import from_json, to_json
from sqlalchemy import Column, ColumnElement, Connection, select

from beamsight_host.fleet.alerts.events import Event, Kind, Step
from beamsight_host.fleet.database.alert_tables import alerting, events, notices, receivers
from beamsight_host.fleet.database.bulk import insert_new, upsert

IS_OPEN = events.c.end_unix_s.is_(None)
# Without the acknowledgements, which people write at any time.
_COLUMNS = tuple(Event.__dataclass_fields__)


def read_events(connection: Connection, *conditions: ColumnElement[bool]) -> list[Event]:
    found = [Event(*row) for row in connection.execute(select(*events.c[_COLUMNS]).where(*conditions))]
    for event in found:
        event.kind, event.absent_since = Kind(event.kind), from_json(str(event.absent_since))
    return found


def lock_ledger(connection: Connection) -> None:
    """Until the transaction ends, no other collector adds an event or a notice."""
    connection.execute(select(alerting).with_for_update())


def save(connection: Connection, changed: Iterable[Event], steps: Sequence[Step] = ()) -> None:
    """Store the events, and queue each step for every receiver that any collector has."""
    if not (changed := list(changed)):
        return
    new = [event for event in changed if not event.id]
    if new or steps:
        lock_ledger(connection)
    for event, number in zip(new, _take_numbers(connection, alerting.c.last_event, len(new)), strict=True):
        event.id = number
    rows = [{**vars(event), "absent_since": to_json(event.absent_since).decode()} for event in changed]
    upsert(connection, events, [row | {"kind": str(row["kind"])} for row in rows])
    if steps:
        queue_notices(connection, steps, connection.scalars(select(receivers.c.name)).all())


def queue_notices(connection: Connection, steps: Sequence[Step], names: Sequence[str]) -> None:
    if names:
        numbers = _take_numbers(connection, alerting.c.last_notice, len(steps))
        contents = (step.notice().model_dump_json() for step in steps)
        rows = [
            {"receiver": name, "number": number, "content": content}
            for number, content in zip(numbers, contents, strict=True)
            for name in names
        ]
        insert_new(connection, notices, rows)


def _take_numbers(connection: Connection, counter: Column[int], count: int) -> range:
    if not count:
        return range(0)
    connection.execute(alerting.update().values({counter: counter + count}))
    last = connection.execute(select(counter)).scalar_one()
    return range(last - count + 1, last + 1)
