"""Visibility alarms: level n means that the judged distance is below the n-th limit."""

from typing import Protocol

from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status


class AlarmRule(Protocol):
    """The unit file's [alarms] table is one."""

    @property
    def limits_m(self) -> tuple[float, ...]: ...

    @property
    def hysteresis_percent(self) -> float: ...

    @property
    def basis(self) -> str: ...


def judged_m(
    basis: str, mor_m: float | None, mor_worst_m: float | None, fog_front_m: float | None
) -> float | None:
    """The distance that the limits apply to.

    The mean always counts: there is no front from inside the fog, and the alarm must not end as it arrives.
    """
    chosen_m = {"mean": None, "worst": mor_worst_m, "front": fog_front_m}[basis]
    return min((value_m for value_m in (mor_m, chosen_m) if value_m is not None), default=None)


def next_alarm_level(level: int, measurement: Measurement, settings: AlarmRule) -> int:
    """The level after this window.

    A suspect value may raise an alarm, but only an `ok` one clears it, and only past the hysteresis.
    """
    level = min(level, len(settings.limits_m))
    if Flag.BELOW_RANGE in measurement.flags:
        return len(settings.limits_m)
    value_m = judged_m(settings.basis, measurement.mor_m, measurement.mor_worst_m, measurement.fog_front_m)
    if value_m is None or measurement.status is Status.INVALID:
        return level
    if measurement.status is Status.OK:
        margin = 1 + settings.hysteresis_percent / 100
        level = min(level, sum(value_m < limit_m * margin for limit_m in settings.limits_m))
    return max(level, sum(value_m < limit_m for limit_m in settings.limits_m))
