"""Fog and fronts at one box, from its measurements in order. Live messages and late rows share this rule."""

import math
from dataclasses import dataclass, field

from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status
from beamsight.visibility.alarms import next_alarm_level
from beamsight.visibility.report import FOG_BELOW_M
from beamsight_host.fleet.alerts.events import MAX_LEVEL, Change, Event, Kind, Step
from beamsight_host.fleet.alerts.rules import BoxRules

# The densest stretch is worth naming once it would lose this much of the path's MOR.
_UNEVEN_FRACTION = 0.8


@dataclass
class Weather:
    unit: str
    rules: BoxRules
    hold_off_s: float
    last_mor_m: float | None = None
    last_front_m: float | None = None
    open: dict[Kind, Event] = field(default_factory=dict)
    changed: dict[int, Event] = field(default_factory=dict)
    """What has to be stored, by identity, in the order of first change."""
    steps: list[Step] = field(default_factory=list)

    def take(self, measurement: Measurement, time_s: float) -> None:
        """Only an `ok` value counts towards an end."""
        mor_m, front_m = mor_or_bound_m(measurement), measurement.fog_front_m
        fog = self.open.get(Kind.FOG)
        if (level := self._fog_level(measurement, fog.level if fog else 0)) or fog:
            self._follow(Kind.FOG, level, mor_m, measurement, time_s)
        if Kind.FRONT in self.open or (front_m is not None and self._approaches(front_m)):
            self._follow(Kind.FRONT, int(front_m is not None), front_m, measurement, time_s)
        if mor_m is not None:
            self.last_mor_m, self.last_front_m = mor_m, front_m

    def _fog_level(self, measurement: Measurement, level: int) -> int:
        own = measurement.alarm_level if self.rules.follows_box else None
        if own is None or (own == 0 and Flag.BELOW_RANGE in measurement.flags):
            return next_alarm_level(level, measurement, self.rules.alarms)
        return min(max(own, 0), MAX_LEVEL)

    def _approaches(self, front_m: float) -> bool:
        """Fog that has left the box shows a front too, but one that draws away."""
        if self.last_front_m is not None:
            return front_m <= self.last_front_m
        return self.last_mor_m is None or self.last_mor_m >= FOG_BELOW_M

    def _follow(
        self, kind: Kind, level: int, value_m: float | None, seen: Measurement, time_s: float
    ) -> None:
        if (event := self.open.get(kind)) is None:
            event = self.open[kind] = Event(self.unit, kind, time_s, level=0, raises=0)
        before = (event.level, event.absent_since, event.lowest_m)
        if level and (not event.detail or _is_lower(value_m, event.lowest_m)):
            event.lowest_m, event.detail = value_m, describe(seen)
        trusted = seen.status is Status.OK and seen.mor_m is not None
        absent = [since or (time_s if trusted else None) for since in event.absent_since[level:]]
        while trusted and absent and time_s - (since := absent[-1] or time_s) >= self.hold_off_s:
            absent.pop()
            if not (level or absent):
                event.end_unix_s = max(since, event.start_unix_s)
        event.absent_since = [None] * level + absent
        self._announce(event, seen, time_s)
        if event.end_unix_s is not None or before != (event.level, event.absent_since, event.lowest_m):
            self.changed[id(event)] = event

    def _announce(self, event: Event, seen: Measurement, time_s: float) -> None:
        was, level = event.level, len(event.absent_since)
        if event.end_unix_s is not None:
            del self.open[event.kind]
            covered = event.kind is Kind.FRONT and Kind.FOG in self.open and self._is_in_fog(seen)
            text = "the fog is now at the box" if covered else event.summary
            self.steps.append(Step.of(event, Change.CLEARED, event.end_unix_s, text))
        elif level != was:
            event.level, event.peak_level = level, max(level, event.peak_level)
            event.raises += level > was
            change = Change.EASED if level < was else Change.WORSE if was else Change.RAISED
            self.steps.append(Step.of(event, change, time_s, describe(seen), was))

    @staticmethod
    def _is_in_fog(seen: Measurement) -> bool:
        return seen.mor_m is not None and seen.mor_m < FOG_BELOW_M


def mor_or_bound_m(measurement: Measurement) -> float | None:
    if measurement.mor_m is None or measurement.status is Status.INVALID:
        return measurement.mor_upper_bound_m
    return measurement.mor_m


def describe(measurement: Measurement) -> str:
    """Values are rounded down, and a bound up."""
    mor_m, worst_m = mor_or_bound_m(measurement), measurement.mor_worst_m
    if mor_m is None:
        return "too dense to measure" if Flag.BELOW_RANGE in measurement.flags else "no value at present"
    if measurement.mor_m is None or measurement.status is Status.INVALID:
        return f"MOR under {math.ceil(mor_m):,} m, too dense to measure"
    parts = [f"MOR {math.floor(mor_m):,} m{'' if measurement.status is Status.OK else ' (suspect)'}"]
    if worst_m is not None and 0 <= worst_m < _UNEVEN_FRACTION * mor_m:
        parts.append(f"{math.floor(worst_m):,} m in the densest stretch")
    if measurement.fog_front_m is not None:
        parts.append(f"front at {math.floor(measurement.fog_front_m):,} m")
    return ", ".join(parts)


def _is_lower(value_m: float | None, lowest_m: float | None) -> bool:
    return value_m is not None and (lowest_m is None or value_m < lowest_m)
