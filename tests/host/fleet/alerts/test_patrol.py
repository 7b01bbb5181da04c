"""Silence, a laser cut and a need for a visit."""

from beamsight_host.fleet.alerts.listing import list_events
from beamsight_host.fleet.alerts.patrol import Patrol
from beamsight_host.fleet.database.ingest import retire_units
from tests.support.telemetry import outgoing

CLEAR = 8000
BOXES = [f"box-{number:02}" for number in range(50)]


def all_measure(road):
    road.store(*(outgoing(road.row(CLEAR, unit)) for unit in BOXES))


def test_fifty_boxes_that_drop_out_over_a_minute_are_told_together_and_so_is_their_return(road):
    all_measure(road)
    for first in range(0, 50, 10):
        road.status(False, *BOXES[first : first + 10])
        road.look(0, 15)
    road.look(30)
    assert road.told() == []
    road.look(30)
    assert road.told() == ["offline raised 1"] * 50
    road.look(600)
    for _ in range(5):
        all_measure(road)
        road.look(0, 59)
    assert road.told() == []
    road.look(10)
    assert road.told() == ["offline cleared 1"] * 50


def test_a_link_that_drops_for_a_moment_is_not_told(road):
    for _ in range(4):
        road.measure(CLEAR)
        road.look()
        road.status(False, "a")
        road.look(0, 30)
    assert road.told() == []


def test_a_box_that_stops_measuring_is_stale_but_a_new_one_has_time(road):
    road.measure(CLEAR)
    road.status(True, "new")
    road.look(150, 41, 6)
    assert [(notice.unit, notice.kind) for notice in road.notices()] == [("a", "stale")]
    road.look(150)
    assert [(notice.unit, notice.kind) for notice in road.notices()] == [("new", "stale")]


def test_a_server_that_was_away_gives_its_boxes_time_to_return(road):
    road.status(True, *BOXES, averaging_s=1)
    all_measure(road)
    road.status(False, *BOXES[:25])
    road.hearing_s = road.now_s = road.now_s + 3600
    road.look(0, 20, 15)
    road.store(*(outgoing(road.row(CLEAR, unit)) for unit in BOXES[1:]))
    road.look(0, 11)
    assert [(notice.unit, notice.kind) for notice in road.notices()] == [("box-00", "offline")]


def test_a_lost_broker_is_one_alert_of_the_servers_own(road):
    all_measure(road)
    for deaf_s in (59, 61, 3600):
        road.patrol.look_while_deaf(road.now_s + deaf_s, road.now_s)
        assert road.told() == ["server raised 1"] * (deaf_s == 61)
    road.hearing_s = road.now_s = road.now_s + 3600
    road.look(0, 11)
    assert road.told() == ["server cleared 1"]


def test_a_laser_cut_is_told_at_once_and_a_passing_warning_only_if_it_lasts(road):
    road.measure(CLEAR)
    road.warn("laser_cut", "dropped_frames")
    road.look()
    assert [(notice.kind, notice.text) for notice in road.notices()] == [("laser", "laser cut")]
    road.warn("dropped_frames")
    for _ in range(6):
        road.look()
        road.measure(CLEAR)
    assert road.told() == ["visit raised 1", "laser cleared 1"]
    for warnings in (["dirty_window"], [], ["dirty_window"]):
        road.warn(*warnings)
        road.look(1)
    assert [(n.change, n.text) for n in road.notices()] == [("worse", "dropped frames, dirty window")]


def test_a_box_with_no_time_service_wakes_nobody(road):
    road.warn("clock_unsynced")
    for _ in range(12):
        road.measure(CLEAR)
        road.look()
    assert road.told() == []


def test_a_retired_box_is_silent(road):
    road.measure(300)
    road.warn("dirty_window")
    road.status(False, "a")
    road.look()
    retire_units(road.database, ["a"])
    assert list_events(road.database)["open"] == 0
    road.look(0, 600, 600)
    assert (road.told(), road.events()) == ([], [(1, 1, 2, 300)])


def test_two_collectors_raise_one_event(road):
    road.warn("laser_cut")
    road.look()
    Patrol(road.database, road.rules).look(road.now_s, road.hearing_s)
    assert road.told() == ["laser raised 1"]
