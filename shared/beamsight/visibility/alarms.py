"""Visibility alarms: level n means that the judged distance is below the n-th limit."""

from typing import Protocol

from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status

# The field that each basis judges beside `mor_m`. The mean always counts: there is no front from inside the
# fog, and the alarm must not end as it arrives.
BASIS_FIELDS = {"mean": "mor_m", "worst": "mor_worst_m", "front": "fog_front_m"}


class AlarmRule(Protocol):
    """The unit file's [alarms] table is one."""

    @property
    def limits_m(self) -> tuple[float, ...]: ...

    @property
    def hysteresis_percent(self) -> float: ...

    @property
    def basis(self) -> str: ...


def next_alarm_level(level: int, measurement: Measurement, settings: AlarmRule) -> int:
    """The level after this window.

    A suspect value may raise an alarm, but only an `ok` one clears it, and only past the hysteresis.
    """
    level = min(level, len(settings.limits_m))
    if Flag.BELOW_RANGE in measurement.flags:
        return len(settings.limits_m)
    judged_m = (measurement.mor_m, getattr(measurement, BASIS_FIELDS[settings.basis]))
    value_m = min((each for each in judged_m if each is not None), default=None)
    if value_m is None or measurement.status is Status.INVALID:
        return level
    if measurement.status is Status.OK:
        margin = 1 + settings.hysteresis_percent / 100
        level = min(level, sum(value_m < limit_m * margin for limit_m in settings.limits_m))
    return max(level, sum(value_m < limit_m for limit_m in settings.limits_m))
