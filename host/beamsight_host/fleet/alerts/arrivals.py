"""Judging measurements as they are stored, in the collector's transaction and under its locks."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, func, select

from beamsight.formats.messages.telemetry import Kind as Topic
from beamsight.formats.messages.telemetry import MeasurementMessage, StatusMessage
from beamsight_host.fleet.alerts.backlog import MAX_GAP_S
from beamsight_host.fleet.alerts.events import WEATHER, Change, Event, Kind
from beamsight_host.fleet.alerts.ledger import IS_OPEN, read_events, save
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.timeline import Timeline
from beamsight_host.fleet.alerts.weather import Weather
from beamsight_host.fleet.database.alert_tables import events, timelines
from beamsight_host.fleet.database.bulk import upsert
from beamsight_host.fleet.database.intake import Accepted
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.states import AVERAGING_S, fresh_for_s

log = logging.getLogger(__name__)

_KNOWN = (
    select(
        units.c.unit,
        AVERAGING_S,
        func.coalesce(units.c.mor_m, units.c.mor_upper_bound_m),
        units.c.fog_front_m,
        select(events.c.id).where(events.c.unit == units.c.unit, IS_OPEN).exists(),
        timelines.c.late_since_unix_s,
        *units.c["series", "sequence", "measured_unix_s", "received_unix_s"],
        *timelines.c["clock_wrong", "late_from_unix_s", "late_to_unix_s"],
    )
    .outerjoin(timelines, timelines.c.unit == units.c.unit)
    .where(units.c.unit.in_(bindparam("units", expanding=True)))
)


class Arrivals:
    def __init__(
        self, rules: Rules, may_be_queued: Callable[[], bool], clock: Callable[[], float] = time.time
    ) -> None:
        self._rules, self._may_be_queued, self._clock = rules, may_be_queued, clock

    def __call__(self, connection: Connection, by_unit: Mapping[str, Sequence[Accepted]]) -> None:
        """Called before `units` takes the batch, so that it still holds each box's measurement before."""
        known = connection.execute(_KNOWN, {"units": list(by_unit)}).all()
        opened: dict[str, dict[Kind, Event]] = defaultdict(dict)
        if eventful := [row[0] for row in known if row[4]]:
            for event in read_events(connection, IS_OPEN, events.c.unit.in_(eventful)):
                if event.kind in WEATHER:
                    opened[event.unit][event.kind] = event
        now_s, queued = self._clock(), self._may_be_queued()
        judged: list[Weather] = []
        marks: list[dict[str, Any]] = []
        for unit, averaging_s, mor_m, front_m, _, late_since_s, *rest in known:
            rules, timeline = self._rules.for_box(unit), Timeline(fresh_for_s(averaging_s), *rest)
            weather = Weather(unit, rules, rules.hold_off_s(averaging_s), mor_m, front_m, opened[unit])
            before = (bool(timeline.clock_wrong), timeline.late_from_s, timeline.late_to_s)
            try:
                _judge(by_unit[unit], timeline, weather, now_s, queued)
            except Exception:  # A fault here must not cost the measurements.
                log.exception("The measurements of %r could not be judged", unit)
                continue
            if weather.changed:
                judged.append(weather)
            if before != (bool(timeline.clock_wrong), timeline.late_from_s, timeline.late_to_s):
                marks.append(_mark(unit, timeline, late_since_s or now_s))
        changed = (event for weather in judged for event in weather.changed.values())
        save(connection, changed, [step for weather in judged for step in weather.steps])
        if marks:
            upsert(connection, timelines, marks)


def _judge(
    batch: Sequence[Accepted], timeline: Timeline, weather: Weather, now_s: float, queued: bool
) -> None:
    for accepted in batch:
        if not isinstance(message := accepted.message, MeasurementMessage):
            if isinstance(message, StatusMessage) and message.averaging_s:
                timeline.fresh_for_s = fresh_for_s(message.averaging_s)
                weather.hold_off_s = weather.rules.hold_off_s(message.averaging_s)
            continue
        measured_s = message.time.timestamp()
        if timeline.is_repeat(message, measured_s):
            continue
        time_s, before_s, after_gap = None, timeline.measured_s, not timeline.was_current()
        if accepted.kind == Topic.MEASUREMENT and timeline.is_later(message, measured_s):
            time_s = timeline.advance(message, measured_s, accepted.received_unix_s, queued)
        # It may also have waited here, for a database that was down.
        if time_s is None or now_s - accepted.received_unix_s > timeline.fresh_for_s:
            timeline.add_late(measured_s, measured_s)
            continue
        if before_s is None or abs(measured_s - before_s) > timeline.fresh_for_s:
            weather.last_mor_m, weather.last_front_m, after_gap = None, None, True
        weather.take(message, time_s)
        if after_gap and weather.steps and before_s is not None and 0 < time_s - before_s < MAX_GAP_S:
            timeline.add_late(before_s, time_s)  # The history may hold this event's beginning.
    for step in weather.steps:
        if step.change is Change.CLEARED and step.event.has_late_rows:
            timeline.add_late(step.event.start_unix_s, step.time_unix_s)


def _mark(unit: str, timeline: Timeline, late_since_s: float) -> dict[str, Any]:
    return {
        "unit": unit,
        "clock_wrong": bool(timeline.clock_wrong),
        "late_from_unix_s": timeline.late_from_s,
        "late_to_unix_s": timeline.late_to_s,
        "late_since_unix_s": None if timeline.late_from_s is None else late_since_s,
    }
