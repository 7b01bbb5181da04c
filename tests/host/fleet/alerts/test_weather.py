"""Fog and fronts, from live measurements."""

from beamsight.formats.messages.telemetry import Kind
from tests.support.telemetry import outgoing

CLEAR = 8000
BLIND = {"status": "invalid", "mor_m": None, "flags": ["no_beam"]}
DENSE = {"status": "invalid", "mor_m": None, "flags": ["below_range"], "mor_upper_bound_m": 29.2}
YEARS_S = 9 * 365 * 86_400


def front(range_m, mor_m=3000):
    return {"mor_m": mor_m, "fog_front_m": range_m}


def test_fog_rises_at_once_and_eases_after_the_hold_off(road):
    road.measure(CLEAR, 900, 400, 140)
    assert road.told() == ["fog raised 1", "fog worse 2", "fog worse 3"]
    road.measure(700, 700, *[CLEAR] * 3)
    assert road.told() == []
    road.measure(CLEAR)
    assert road.told() == ["fog eased 1"]
    road.measure(CLEAR, CLEAR)
    assert (road.told(), road.events()) == (["fog cleared 1"], [(2, 7, 3, 140)])


def test_nothing_flaps(road):
    road.measure(*[990, 1090] * 2, *[1090] * 7, *[900, 5000, 5000, 5000] * 3)
    assert (road.told(), road.events()) == (["fog raised 1"], [(1, None, 1, 900)])


def test_no_doubtful_or_old_value_clears_fog(road):
    doubted = {"status": "suspect", "mor_m": CLEAR, "alarm_level": 0}
    road.measure(300, CLEAR, *[BLIND | {"alarm_level": 0}] * 7, *[doubted] * 7)
    old = road.measure_unheard(*[CLEAR] * 8)
    road.now_s += 3600
    road.store(*map(outgoing, old))
    road.review()
    assert (road.told(), road.events()) == (["fog raised 2"], [(1, None, 2, 300)])


def test_too_dense_to_measure_is_the_highest_level_and_a_suspect_value_raises(road):
    road.measure(DENSE)
    road.measure({"status": "suspect", "mor_m": 450.9}, unit="b")
    assert [(notice.level, notice.text) for notice in road.notices()] == [
        (3, "MOR under 30 m, too dense to measure"),
        (2, "MOR 450 m (suspect)"),
    ]


def test_a_boxs_own_level_holds_unless_the_rules_name_limits(road):
    road.use(alarms={"hold_off_s": 0}, groups={"g": {"boxes": ["b*"], "limits_m": [150], "basis": "worst"}})
    patch = {"mor_m": 599, "mor_worst_m": 140}
    for unit, level in (("a", 3), ("b", 3), ("old", None), ("lenient", 0)):
        road.measure(patch | {"alarm_level": level}, unit=unit)
    assert [(notice.unit, notice.level) for notice in road.notices()] == [("a", 3), ("b", 1), ("old", 1)]
    road.measure(CLEAR, unit="old")
    assert road.told() == ["fog cleared 1"]


def test_a_front_is_told_as_it_approaches_but_not_as_it_leaves(road):
    road.measure(CLEAR, front(800), front(300), *[600] * 6)
    assert [(n.kind, n.change, n.text) for n in road.notices()] == [
        ("front", "raised", "MOR 3,000 m, front at 800 m"),
        ("fog", "raised", "MOR 600 m"),
        ("front", "cleared", "the fog is now at the box"),
    ]
    road.measure(front(200), front(500), front(900))
    assert road.events("front") == [(2, 4, 1, 300)]
    road.measure(front(700))
    assert road.told() == ["front raised 1"]


def test_a_message_that_comes_twice_is_told_once(road):
    foggy = outgoing(road.row(300))
    road.store(foggy, foggy)
    road.store(foggy, outgoing(road.row(300, sequence=1), Kind.BACKLOG))
    road.review()
    assert (road.told(), len(road.events())) == (["fog raised 2"], 1)


def test_a_box_with_a_wrong_clock_alerts_at_the_servers_time(road):
    road.measure({"mor_m": 300, "flags": ["clock_unsynced"]}, unit="flagged", ago_s=YEARS_S)
    road.measure({"mor_m": 300, "flags": ["clock_unsynced"]}, unit="first", ago_s=3600)
    road.measure(300, unit="ahead", ago_s=-YEARS_S)
    road.measure(CLEAR, 300, unit="behind", ago_s=3600)
    road.measure(CLEAR, unit="jumped")
    road.measure(300, unit="jumped", ago_s=YEARS_S)
    assert [notice.unit for notice in road.notices()] == ["flagged", "first", "ahead", "behind", "jumped"]
    assert [start for start, *_ in road.events()] == [1, 2, 3, 5, 7]
    road.measure(*[CLEAR] * 6, unit="jumped", ago_s=YEARS_S)
    assert road.told() == ["fog cleared 2"]


def test_a_fault_in_judging_costs_no_measurement(road, monkeypatch, caplog):
    monkeypatch.setattr("beamsight_host.fleet.alerts.weather.next_alarm_level", lambda *_: 1 / 0)
    road.measure(300)
    with road.database.reading() as connection:
        assert connection.exec_driver_sql("SELECT mor_m FROM measurements").scalar() == 300
    assert "could not be judged" in caplog.text
