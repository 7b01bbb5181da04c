"""Rows that come late fill the history, and wake nobody."""

import random
from datetime import timedelta

import pytest

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_host.fleet.alerts.listing import Show, acknowledge, list_events
from tests.support.telemetry import outgoing

CLEAR = 8000
NIGHT = [CLEAR] * 5 + [800, 150, 800] + [CLEAR] * 20 + [400] * 30 + [CLEAR] * 3 + [450] + [CLEAR] * 10
ITS_FOG = [(6, 9, 3, 150), (29, 63, 2, 400)]


@pytest.mark.parametrize("seed", range(3))
def test_a_backlog_gives_the_same_events_in_any_order(road, seed):
    *rows, newest = road.measure_unheard(*NIGHT)
    road.store(outgoing(newest))
    pieces = [rows[first : first + 12] for first in range(0, len(rows), 12)]
    for piece in [*random.Random(seed).sample(pieces, len(pieces)), rows[20:40]]:
        road.backlog(piece)
    assert (road.told(), road.events()) == ([], ITS_FOG)
    listed = list_events(road.database, Show.ALL)
    assert (listed["unacknowledged"], [event["late"] for event in listed["events"]]) == (0, [True, True])


def test_what_the_broker_queued_wakes_nobody(road):
    queued = road.measure_unheard(*NIGHT)
    road.just_connected = True
    for row in queued:
        road.now_s += 0.01
        road.store(outgoing(row))
    road.review()
    assert (road.told(), road.events()) == ([], ITS_FOG)


def test_a_new_boxs_queue_is_judged_by_its_own_windows(road):
    status = outgoing(StatusMessage(unit="a", online=True, averaging_s=2), Kind.STATUS)
    road.store(status, outgoing(road.row(300, ago_s=60)))
    assert road.told() == []


def test_queued_fog_that_is_still_current_is_told_once_with_its_real_start(road):
    road.store(*map(outgoing, road.measure_unheard(CLEAR, 150, *[400] * 20)))
    road.review()
    assert (road.told(), road.events()) == (["fog raised 2"], [(2, None, 3, 150)])


def test_fog_that_was_only_in_the_history_is_told_once_it_is_current(road):
    road.backlog(road.measure_unheard(*[400] * 10))
    road.now_s += 600
    road.measure(450)
    road.review()
    assert (road.told(), road.events()) == (["fog raised 2"], [(1, None, 2, 400)])


def test_the_queue_of_a_box_with_a_wrong_clock_wakes_nobody_until_it_is_live(road):
    def unsynced(mor_m):
        return {"mor_m": mor_m, "flags": ["clock_unsynced"]}

    road.measure(unsynced(CLEAR), ago_s=86_400)
    queued = road.measure_unheard(*map(unsynced, NIGHT))
    road.just_connected = True
    road.store(*(outgoing(row.replace(time=row.time - timedelta(days=1))) for row in queued))
    assert road.told() == []
    road.measure(unsynced(300), ago_s=86_400)
    assert road.told() == ["fog raised 2"]


def test_the_last_row_of_a_box_that_was_cut_off_wakes_nobody(road):
    *rows, newest = road.measure_unheard(*[{"mor_m": 300, "flags": ["clock_unsynced"]}] * 3)
    road.now_s += 3600
    road.store(outgoing(newest))
    road.backlog(rows)
    assert (road.told(), road.events()) == ([], [(1, 3, 2, 300)])


def test_an_outage_within_an_event_is_filled_in_and_the_acknowledgement_stays(road):
    road.measure(900)
    acknowledge(road.database, road.ids(), "duty")
    missed = road.measure_unheard(600, *[CLEAR] * 20, 100, *[CLEAR] * 20)
    road.measure(CLEAR)
    road.backlog(missed)
    assert road.events() == [(1, None, 3, 100)]
    road.measure(*[CLEAR] * 5)
    road.review()
    assert (road.told(), road.events()) == (
        ["fog raised 1", "fog cleared 1"],
        [(1, 3, 1, 600), (23, 24, 3, 100)],
    )
    assert [event["acknowledged_by"] for event in list_events(road.database, Show.ALL)["events"]] == [
        None,
        "duty",
    ]


def test_fog_ends_with_its_rows_and_absurd_times_do_no_harm(road):
    rows = road.measure_unheard(300, 300)
    absurd = [
        row.replace(time=row.time.replace(year=y, day=1), sequence=y + 5)
        for row in rows[:1]
        for y in (1, 9999)
    ]
    road.now_s += 7200
    road.measure(CLEAR)
    road.backlog(rows + absurd)
    assert (1, 2, 2, 300) in road.events() and list_events(road.database, Show.ALL)["open"] == 0


def test_a_backlog_of_days_is_read_in_pieces(road):
    road.status(True, "a", averaging_s=3600)
    road.now_s -= 4 * 86_400
    rows = []
    for hour in range(80):
        road.now_s += 3600
        rows.append(road.row(300 if 20 <= hour < 60 else CLEAR))
    road.backlog(rows)
    assert [(end - start) / 60 for start, end, *_ in road.events()] == [40]
