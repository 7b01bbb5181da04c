"""Events that no measurement announces: silence, a laser cut, and a need for a visit."""

import math
from collections.abc import Mapping

from sqlalchemy import Connection, select

from beamsight.formats.printable import printable
from beamsight_common.mqtt.connection import KEEPALIVE_S
from beamsight_host.fleet.alerts.events import NO_UNIT, WEATHER, Change, Event, Kind, Step
from beamsight_host.fleet.alerts.ledger import IS_OPEN, lock_ledger, read_events, save
from beamsight_host.fleet.alerts.rules import Rules
from beamsight_host.fleet.alerts.troubles import PASSING_REASONS, Key, Trouble, find_troubles
from beamsight_host.fleet.database.alert_tables import alerting, events
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.states import AVERAGING_S
from beamsight_host.fleet.database.store import Database

# The broker notices boxes that lose their link together at times this far apart.
TOGETHER_S = float(KEEPALIVE_S)
# No collector has had the broker for this long: longer than the broker's restart, and our retry.
DEAF_S = 60.0
_SILENT = (Kind.OFFLINE, Kind.STALE)
_DEAF_TEXT = "it has lost its broker or can't store, so it can tell nobody of fog"


class Patrol:
    """The timers are in memory, so that they start afresh whenever the server has been away."""

    def __init__(self, database: Database, rules: Rules) -> None:
        self._database, self._rules = database, rules
        self._present: dict[Key, tuple[float, float]] = {}
        """Since when each trouble has lasted, and when it is due."""
        self._absent: dict[Key, float] = {}

    def start_afresh(self) -> None:
        self._present, self._absent = {}, {}

    def look(self, now_s: float, hearing_s: float) -> None:
        """`hearing_s` is since when the collector has had its broker."""
        with self._database.reading() as connection:
            troubles = find_troubles(connection, self._rules, now_s, hearing_s)
            if not self._decide(connection, troubles, now_s)[0]:
                return
        with self._database.writing() as connection:
            lock_ledger(connection)  # Another collector may just have done the same.
            save(connection, *self._decide(connection, troubles, now_s))

    def look_while_deaf(self, now_s: float, deaf_s: float) -> None:
        """Nothing is known of the boxes, so their events stand as they are."""
        if now_s - deaf_s < DEAF_S:
            return
        with self._database.writing() as connection:
            lock_ledger(connection)
            heard_s = connection.execute(select(alerting.c.hearing_unix_s)).scalar_one()
            if now_s - heard_s >= DEAF_S and not read_events(connection, IS_OPEN, events.c.unit == NO_UNIT):
                event = Event(NO_UNIT, Kind.SERVER, deaf_s, detail=_DEAF_TEXT)
                save(connection, [event], [Step.of(event, Change.RAISED, deaf_s, _DEAF_TEXT)])

    def _decide(
        self, connection: Connection, troubles: Mapping[Key, Trouble], now_s: float
    ) -> tuple[list[Event], list[Step]]:
        retired = read_events(
            connection, IS_OPEN, events.c.unit.in_(select(units.c.unit).where(units.c.retired))
        )
        for event in retired:
            event.end_unix_s = max(now_s, event.start_unix_s)
        gone = {event.id for event in retired}
        ours = read_events(connection, IS_OPEN, events.c.kind.not_in([kind.value for kind in WEATHER]))
        opened = {(event.unit, event.kind): event for event in ours if event.id not in gone}
        steps = self._starts(troubles, opened, now_s) + self._ends(connection, troubles, opened, now_s)
        for key in opened.keys() & troubles.keys():
            steps += _new_reasons(opened[key], troubles[key], now_s)
        return retired + [step.event for step in steps], steps

    def _starts(
        self, troubles: Mapping[Key, Trouble], opened: Mapping[Key, Event], now_s: float
    ) -> list[Step]:
        before, self._present, due = self._present, {}, {}
        for key, trouble in troubles.items():
            if key not in opened and trouble.delay_s < math.inf:
                since_s, due_s = before.get(key, (now_s, math.inf))
                self._present[key] = since_s, (due_s := min(due_s, now_s + trouble.delay_s))
                due[key] = max(due_s, trouble.not_before_s)
        steps = []
        for key in _ready(due, now_s):
            start_s = min(self._present[key][0], troubles[key].last_heard_s or math.inf)
            event = Event(*key, start_s, detail=", ".join(map(_words, troubles[key].reasons)))
            steps.append(Step.of(event, Change.RAISED, start_s, event.detail))
        return steps

    def _ends(
        self,
        connection: Connection,
        troubles: Mapping[Key, Trouble],
        opened: Mapping[Key, Event],
        now_s: float,
    ) -> list[Step]:
        self._absent = {key: self._absent.get(key, now_s) for key in opened if key not in troubles}
        if not self._absent:
            return []
        eventful = units.c.unit.in_(select(events.c.unit).where(IS_OPEN))
        windows_s = {
            row[0]: row[1] for row in connection.execute(select(units.c.unit, AVERAGING_S).where(eventful))
        }
        due = {
            key: since_s + self._rules.for_box(key[0]).hold_off_s(windows_s.get(key[0], 0.0))
            for key, since_s in self._absent.items()
        }
        steps = []
        for key in _ready(due, now_s):
            event = opened[key]
            event.end_unix_s = max(self._absent[key], event.start_unix_s)
            text = f"was {event.detail}" if event.detail and event.unit else ""
            steps.append(Step.of(event, Change.CLEARED, event.end_unix_s, text))
        return steps


def _ready(due: Mapping[Key, float], now_s: float) -> list[Key]:
    """Those that are due. A silent box waits for others that soon will be, so that they make one notice."""
    ready = [key for key, due_s in due.items() if due_s <= now_s and key[1] not in _SILENT]
    for kind in _SILENT:
        alike = {key: due_s for key, due_s in due.items() if key[1] is kind}
        until_s = min(alike.values(), default=math.inf) + TOGETHER_S
        if all(due_s <= now_s for due_s in alike.values() if due_s <= until_s):
            ready += [key for key, due_s in alike.items() if due_s <= now_s]
    return sorted(ready)


def _new_reasons(event: Event, trouble: Trouble, now_s: float) -> list[Step]:
    """Each reason is told once in an event, so that one that comes and goes wakes nobody again."""
    lasting = [_words(reason) for reason in trouble.reasons if reason not in PASSING_REASONS]
    if not (new := [words for words in lasting if words not in event.detail.split(", ")]):
        return []
    event.detail, event.raises = ", ".join([event.detail, *new]), event.raises + 1
    return [Step.of(event, Change.WORSE, now_s, event.detail)]


def _words(reason: str) -> str:
    return printable(reason).replace("_", " ").replace(",", " ")
