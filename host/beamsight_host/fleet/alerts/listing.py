"""The events as people see them, and their acknowledgement."""

import json
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, case, func, select, true

from beamsight.errors import InputError
from beamsight.measurement import format_time
from beamsight_host.fleet.alerts.events import WEATHER, Kind
from beamsight_host.fleet.alerts.ledger import IS_OPEN
from beamsight_host.fleet.alerts.wording import HEADINGS
from beamsight_host.fleet.database.alert_tables import events, notices, receivers
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.states import OFFLINE, stale
from beamsight_host.fleet.database.store import Database

# Collectors vouch for their receivers every 10 s.
_UNSERVED_AFTER_S = 60.0
_NEEDS_ACKNOWLEDGING = events.c.raises > events.c.acknowledged_raises
_URGENCY = case({kind.value: place for place, kind in enumerate(Kind)}, value=events.c.kind)
_IN_SERVICE = events.c.unit.not_in(select(units.c.unit).where(units.c.retired))


class Show(StrEnum):
    OPEN = "open"
    ENDED = "ended"
    ALL = "all"


def list_events(
    database: Database,
    show: Show = Show.OPEN,
    unit: str | None = None,
    kind: Kind | None = None,
    limit: int | None = 100,
    offset: int = 0,
) -> dict[str, Any]:
    """Open events first, the unacknowledged and most urgent at the top; then the latest."""
    now_s, is_open = time.time(), and_(IS_OPEN, _IN_SERVICE)
    filters: list[ColumnElement[bool]] = [{Show.OPEN: is_open, Show.ENDED: ~IS_OPEN, Show.ALL: true()}[show]]
    filters += [events.c.unit == unit] * (unit is not None) + [events.c.kind == str(kind)] * (
        kind is not None
    )
    first = [case((IS_OPEN, key)).nulls_last() for key in (~_NEEDS_ACKNOWLEDGING, _URGENCY, -events.c.level)]
    page = select(events, units.c.name, (OFFLINE | stale(now_s)).label("silent"))
    page = page.outerjoin(units, units.c.unit == events.c.unit).where(*filters)
    page = page.order_by(*first * (show is not Show.ENDED), events.c.start_unix_s.desc(), events.c.id.desc())
    with database.reading() as connection:
        return {
            "format_version": 1,
            "time": _time(now_s),
            "open": _count(connection, is_open),
            "unacknowledged": _count(connection, is_open, _NEEDS_ACKNOWLEDGING),
            "matching": _count(connection, *filters),
            "events": [_entry(row) for row in connection.execute(page.limit(limit).offset(offset))],
            "receivers": _receivers(connection, now_s),
        }


def acknowledge(database: Database, event_ids: Sequence[int], person: str) -> int:
    """Returns how many were waiting for it. The others keep the acknowledgement that they have."""
    chosen = select(events).where(events.c.id.in_(event_ids)).order_by(events.c.id).with_for_update()
    with database.writing() as connection:
        rows = connection.execute(chosen).all()
        if unknown := set(event_ids) - {row.id for row in rows}:
            raise InputError(f"there is no alert {min(unknown)}; nothing was changed")
        waiting = [
            row for row in rows if row.raises > row.acknowledged_raises or row.acknowledgements == "[]"
        ]
        for row in waiting:
            record = [
                *json.loads(row.acknowledgements),
                {"by": person, "time": _time(time.time()), "level": row.level},
            ]
            changes = {"acknowledged_raises": row.raises, "acknowledgements": json.dumps(record)}
            connection.execute(events.update().where(events.c.id == row.id).values(changes))
    return len(waiting)


def _count(connection: Connection, *conditions: ColumnElement[bool]) -> int:
    return connection.execute(select(func.count()).select_from(events).where(*conditions)).scalar_one()


def _entry(row: Row[Any]) -> dict[str, Any]:
    kind, is_open, acknowledgements = Kind(row.kind), row.end_unix_s is None, json.loads(row.acknowledgements)
    level = row.level if is_open else row.peak_level
    return {
        "id": row.id,
        "unit": row.unit or None,
        "name": row.name,
        "kind": row.kind,
        "title": HEADINGS[kind][0] + (f" level {level}" if kind is Kind.FOG else ""),
        "start": _time(row.start_unix_s),
        "end": None if is_open else _time(row.end_unix_s),
        "level": row.level if is_open else 0,
        "peak_level": row.peak_level,
        "lowest_m": row.lowest_m,
        "detail": row.detail,
        "late": not row.raises,
        "box_silent": is_open and kind in WEATHER and bool(row.silent),
        "needs_acknowledging": row.raises > row.acknowledged_raises,
        "acknowledged_by": acknowledgements[-1]["by"] if acknowledgements else None,
        "acknowledgements": acknowledgements,
    }


def _receivers(connection: Connection, now_s: float) -> list[dict[str, Any]]:
    waiting = select(func.count()).where(notices.c.receiver == receivers.c.name).scalar_subquery()
    query = select(receivers.c.name, waiting, receivers.c.problem, receivers.c.seen_unix_s)
    unserved = "no running server sends to it"
    return [
        {
            "name": name,
            "waiting": count,
            "problem": unserved if now_s - seen_s > _UNSERVED_AFTER_S else problem,
        }
        for name, count, problem, seen_s in connection.execute(query.order_by(receivers.c.name))
    ]


def _time(unix_s: float) -> str:
    return format_time(datetime.fromtimestamp(unix_s, UTC))
