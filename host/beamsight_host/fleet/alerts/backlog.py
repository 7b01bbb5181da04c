"""Events in rows that came late. They fill the history, and make no notice.

Such rows come in any order, so the stored ones around them are read again, and the events brought into line.
"""

from collections.abc import Iterator
from datetime import UTC, datetime

from sqlalchemy import Connection, func, or_, select

from beamsight.measurement import Measurement
from beamsight_host.fleet.alerts.events import WEATHER, Event, Kind
from beamsight_host.fleet.alerts.ledger import IS_OPEN, read_events, save
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.weather import Weather
from beamsight_host.fleet.database.alert_tables import events, timelines
from beamsight_host.fleet.database.rows import FIELDS, to_measurement
from beamsight_host.fleet.database.schema import measurements, units
from beamsight_host.fleet.database.states import AVERAGING_S, FRESH_FOR_S
from beamsight_host.fleet.database.store import Database

# In the history, an event ends with its last measurement if none follows for this long.
MAX_GAP_S = 1800.0
# A backlog comes in pieces of 50 rows, which are better read together.
SETTLE_S = 2.0
# The collector waits while a box's rows are read.
_PIECE_S = 86_400.0
_FIRST_S, _LAST_S = (datetime(year, 1, 2, tzinfo=UTC).timestamp() for year in (1, 9999))


def units_with_backlog(database: Database, now_s: float) -> list[str]:
    since_s = timelines.c.late_since_unix_s
    with database.reading() as connection:
        query = select(timelines.c.unit).join(units, units.c.unit == timelines.c.unit)
        query = query.where(since_s <= now_s - SETTLE_S).order_by(since_s)
        return list(connection.scalars(query))


def review_backlog(database: Database, rules: Rules, unit_id: str) -> None:
    """Search the oldest day of a box's late rows."""
    with database.writing() as connection:
        locked = select(AVERAGING_S, FRESH_FOR_S).where(units.c.unit == unit_id).with_for_update()
        averaging_s, fresh_for_s = connection.execute(locked).one()
        own = timelines.c.unit == unit_id
        span = select(timelines.c.late_from_unix_s, timelines.c.late_to_unix_s).where(own)
        first_s, last_s = connection.execute(span).one()
        if first_s is None:  # Another collector was quicker.
            return
        box, piece_end_s = rules.for_box(unit_id), min(last_s, first_s + _PIECE_S)
        for kind in WEATHER:
            weather = Weather(unit_id, box, box.hold_off_s(averaging_s))
            _review(connection, weather, kind, first_s, piece_end_s, max(MAX_GAP_S, fresh_for_s))
        later = (measurements.c.unit == unit_id, measurements.c.time > _as_time(piece_end_s))
        following = connection.scalar(select(func.min(measurements.c.time)).where(*later))
        if following and piece_end_s < following.timestamp() <= last_s and piece_end_s < _LAST_S:
            rest = timelines.update().values(late_from_unix_s=following.timestamp())
        else:
            rest = timelines.update().values(
                late_from_unix_s=None, late_to_unix_s=None, late_since_unix_s=None
            )
        connection.execute(rest.where(own))


def _review(
    connection: Connection, weather: Weather, kind: Kind, first_s: float, last_s: float, gap_s: float
) -> None:
    reach_s = gap_s + weather.hold_off_s
    first_s, last_s = first_s - reach_s, last_s + reach_s
    near = (events.c.start_unix_s <= last_s, or_(IS_OPEN, events.c.end_unix_s >= first_s))
    known = read_events(connection, events.c.unit == weather.unit, events.c.kind == kind.value, *near)
    known.sort(key=lambda event: event.start_unix_s)
    first_s = min([first_s, *(event.start_unix_s for event in known)])
    last_s = max([last_s, *(event.end_unix_s or last_s for event in known)])
    rows = _rows(connection, weather.unit, first_s, last_s + weather.hold_off_s)
    found = [event for event in _events_in(rows, weather, gap_s) if event.kind is kind]
    changed, merged = _reconcile([event for event in found if event.start_unix_s <= last_s], known)
    save(connection, changed)
    if merged:
        connection.execute(events.delete().where(events.c.id.in_(merged), events.c.acknowledgements == "[]"))


def _events_in(rows: Iterator[Measurement], weather: Weather, gap_s: float) -> list[Event]:
    last_s = 0.0

    def end_all() -> None:
        for event in weather.open.values():
            event.end_unix_s = event.absent_since[0] or last_s
        weather.open, weather.last_mor_m, weather.last_front_m = {}, None, None

    for row in rows:
        if (time_s := row.time.timestamp()) - last_s > gap_s:
            end_all()
        weather.take(row, last_s := time_s)
    end_all()
    return list(weather.changed.values())


def _reconcile(found: list[Event], known: list[Event]) -> tuple[list[Event], list[int]]:
    """What to store, and which late events have become part of another. A known event keeps its number."""
    changed: dict[int, Event] = {}
    merged: list[int] = []
    for event in found:
        same = [old for old in known if _overlap(old, event)]
        # One that is open, or that people have heard of, is the one to keep.
        kept = min(same, key=lambda old: (old.end_unix_s is not None, not old.raises), default=None)
        merged += [old.id for old in same if old is not kept and not old.raises]
        if kept and kept.end_unix_s is None:
            # Only a current value ends it. Where it really ended is settled then.
            _widen(kept, event)
            changed[id(kept)] = kept
        else:
            event.id, event.raises = (kept.id, kept.raises) if kept else (0, 0)
            changed[id(event)] = event
        known = [old for old in known if old.id not in merged and (old is not kept or not old.end_unix_s)]
    for old in known:
        if old.end_unix_s is None:
            old.has_late_rows, changed[id(old)] = True, old
    return list(changed.values()), merged


def _widen(kept: Event, found: Event) -> None:
    kept.start_unix_s = min(kept.start_unix_s, found.start_unix_s)
    kept.peak_level = max(kept.peak_level, found.peak_level)
    if found.lowest_m is not None and (kept.lowest_m is None or found.lowest_m < kept.lowest_m):
        kept.lowest_m, kept.detail = found.lowest_m, found.detail


def _overlap(old: Event, found: Event) -> bool:
    ended_before = old.end_unix_s is not None and old.end_unix_s < found.start_unix_s
    return not ended_before and old.start_unix_s <= (found.end_unix_s or found.start_unix_s)


def _rows(connection: Connection, unit_id: str, first_s: float, last_s: float) -> Iterator[Measurement]:
    time = measurements.c.time
    query = select(*measurements.c[FIELDS]).where(measurements.c.unit == unit_id)
    query = query.where(time.between(_as_time(first_s), _as_time(last_s)))
    return (to_measurement(row._asdict()) for row in connection.execute(query.order_by(time)))


def _as_time(unix_s: float) -> datetime:
    return datetime.fromtimestamp(min(max(unix_s, _FIRST_S), _LAST_S), UTC)
