import pytest

from beamsight.unit.box import AlarmsSection
from beamsight.visibility.alarms import next_alarm_level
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


@pytest.mark.parametrize(
    ("basis", "level", "values", "expected"),
    [
        ("mean", 0, (599, 140, 300), 1),
        ("worst", 0, (599, 140, 300), 3),
        ("Front", 0, (599, 140, 300), 2),
        ("worst", 3, (5000, 210, None), 3),
        ("worst", 0, (450, None, None), 2),
        ("front", 0, (8000, 8000, 950), 1),
        ("front", 3, (150, 140, None), 3),
        ("front", 2, (8000, 140, None), 0),
    ],
)
def test_a_site_chooses_what_is_judged(basis, level, values, expected):
    fields = dict(zip(("mor_m", "mor_worst_m", "fog_front_m"), values, strict=True))
    assert next_alarm_level(level, record(**fields).measurement, AlarmsSection(basis=basis)) == expected
