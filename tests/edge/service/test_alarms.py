import pytest

from beamsight.unit.box import AlarmsSection
from beamsight_edge.service.alarms import next_alarm_level
from tests.support.box import record


@pytest.mark.parametrize(
    ("level", "status", "mor_m", "flags", "expected"),
    [
        (0, "ok", 1000, (), 0),
        (0, "ok", 999, (), 1),
        (0, "ok", 150, (), 3),
        (1, "ok", 1090, (), 1),
        (1, "ok", 1110, (), 0),
        (3, "ok", 520, (), 2),
        (0, "suspect", 400, (), 2),
        (3, "suspect", 9000, (), 3),
        (2, "invalid", None, ("no_beam",), 2),
        (0, "invalid", None, ("below_range",), 3),
    ],
)
def test_levels(level, status, mor_m, flags, expected):
    measurement = record(status=status, mor_m=mor_m, flags=flags).measurement
    assert next_alarm_level(level, measurement, AlarmsSection(limits_m=(200, 1000, 500))) == expected
