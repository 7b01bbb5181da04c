"""Visibility alarms: level n means that MOR is below the n-th limit."""

from beamsight.measurement import Measurement
from beamsight.quality import Flag, Status
from beamsight.unit.box import AlarmsSection


def next_alarm_level(level: int, measurement: Measurement, settings: AlarmsSection) -> int:
    """The level after this window.

    A suspect value may raise an alarm, but only an `ok` one clears it, and only past the hysteresis.
    """
    level = min(level, len(settings.limits_m))
    if Flag.BELOW_RANGE in measurement.flags:
        return len(settings.limits_m)
    mor_m = measurement.mor_m
    if mor_m is None or measurement.status is Status.INVALID:
        return level
    if measurement.status is Status.OK:
        margin = 1 + settings.hysteresis_percent / 100
        level = min(level, sum(mor_m < limit_m * margin for limit_m in settings.limits_m))
    return max(level, sum(mor_m < limit_m for limit_m in settings.limits_m))
