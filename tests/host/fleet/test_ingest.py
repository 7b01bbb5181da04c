from datetime import UTC, datetime, timedelta, timezone

import pytest

from beamsight.formats.messages.telemetry import Inventory, Kind
from beamsight_host.fleet.database.history import Selection, plot_series, read_measurements, read_page
from beamsight_host.fleet.database.ingest import store_batch
from beamsight_host.fleet.database.intake import check
from beamsight_host.fleet.database.overview import Order, overview, unit_detail
from beamsight_host.fleet.database.states import State
from tests.support.telemetry import PROFILE, START, measurement, message, outgoing


def rows(*sequences, kind=Kind.BACKLOG, **changes):
    return [outgoing(message("a", sequence, **changes), kind) for sequence in sequences]


def inventory(newest, gone=(), series="a"):
    return outgoing(Inventory(unit="a", series=series, number=1, newest=newest, gone=gone), Kind.INVENTORY)


def test_each_measurement_is_stored_once_and_comes_back_equal(database, store):
    first, second = store(database, *rows(2, 1, 2)), store(database, *rows(1, 3))
    assert (first.new, first.repeated, second.new, second.repeated) == (2, 1, 1, 1)
    assert list(read_measurements(database, Selection())) == [measurement("a", n) for n in (1, 2, 3)]


def test_a_negative_zero_is_exported_as_the_box_exports_it(database, store):
    store(database, *rows(1, pointing_shift_px=-0.0))
    assert repr(*read_measurements(database, Selection())) == repr(
        measurement("a", 1, pointing_shift_px=-0.0)
    )


def test_a_receipt_names_the_gaps_and_the_tail_but_not_what_is_gone(database, store):
    (receipt,) = store(database, *rows(1, 2, 5, 8), inventory(10)).receipts
    assert (receipt.confirmed, receipt.missing) == (2, [(3, 4), (6, 7), (9, 10)])
    store(database, inventory(10, gone=[(1, 4)]))
    (receipt,) = store(database, inventory(10)).receipts
    assert (receipt.confirmed, receipt.missing) == (5, [(6, 7), (9, 10)])
    detail = unit_detail(database, "a")
    assert (detail["stored"], detail["missing"], detail["gone"]) == (4, 4, 2)


def test_a_new_card_repeats_numbers_without_loss(database, store):
    store(database, *rows(1, 3, kind=Kind.MEASUREMENT))
    later = rows(1, kind=Kind.MEASUREMENT, series="b", time=START + timedelta(days=9), mor_m=77)
    (receipt,) = store(database, *later, inventory(2, series="b")).receipts
    detail = unit_detail(database, "a")
    assert (receipt.missing, detail["stored"], detail["gone"], detail["mor_m"]) == ([(2, 2)], 3, 1, 77)
    assert detail["warnings"] == []


def test_the_backlog_never_replaces_the_current_value(database, store, report):
    report(database, "a", sequence=9, mor_m=120)
    store(database, *rows(1, 2), *rows(3, time=datetime(2099, 1, 1, tzinfo=UTC)), *rows(50, series="old"))
    (box,) = overview(database).units
    assert (box.state, box.mor_m) == (State.OK, 120)


@pytest.mark.parametrize("twin", [{"series": "b"}, {"series": "a"}], ids=["own archive", "copied archive"])
def test_two_boxes_with_one_id_are_never_ok(database, store, twin):
    def seen(sequence, later_s=0, **changes):
        received = datetime.now(UTC) + timedelta(seconds=later_s)
        (sent,) = rows(sequence, kind=Kind.MEASUREMENT, time=received, **changes)
        store_batch(database, [check(*sent, received.timestamp())])
        (box,) = overview(database).units
        return box.state, box.warnings

    store(database, inventory(0))
    assert seen(1, mor_m=80) == seen(1, mor_m=80) == (State.OK, [])
    seen(1, mor_m=9000, **twin)
    assert seen(2, mor_m=80) == seen(3, mor_m=9000, **twin) == (State.SUSPECT, ["duplicate_id"])
    assert seen(9, later_s=300, **twin) == (State.OK, [])


def test_boxes_come_worst_first(database, report):
    report(database, "clear", mor_m=9000)
    report(database, "foggy", mor_m=150, name="Über 100%")
    report(database, "dirty", mor_m=5000, warnings=["dirty_window"])
    report(database, "doubted", mor_m=3000, status="suspect")
    report(database, "blind", mor_m=None, mor_upper_bound_m=30, status="invalid")
    report(database, "late", age_s=3600, mor_m=50)
    report(database, "ahead", age_s=-3600, mor_m=60)
    report(database, "away", online=False, mor_m=40)
    fleet = overview(database)
    assert [(box.unit, box.state) for box in fleet.units] == [
        *[("away", "offline"), ("late", "stale"), ("ahead", "stale"), ("blind", "invalid")],
        *[("doubted", "suspect"), ("dirty", "warning"), ("foggy", "ok"), ("clear", "ok")],
    ]
    assert (fleet.in_fog, fleet.states["stale"], fleet.units[2].warnings) == (2, 2, ["clock_ahead"])

    def found(**filters):
        return [box.unit for box in overview(database, **filters).units]

    assert found(order=Order.VISIBILITY, limit=3) == ["blind", "foggy", "doubted"]
    assert found(fog_only=True) == ["blind", "foggy"]
    assert found(state=State.OK, offset=1) == ["clear"]
    assert found(search="%") == found(search="üBER") == ["foggy"]
    assert found(search="' OR 1=1 --") == []


def test_a_period_leaves_out_its_start_in_any_zone(database, store):
    store(database, *rows(1, 2, 3, 4))
    start = (START + timedelta(minutes=1)).astimezone(timezone(timedelta(hours=8)))
    chosen = read_measurements(database, Selection("a", start, start + timedelta(minutes=2)))
    assert [row.sequence for row in chosen] == [2, 3]


def test_rows_of_one_time_are_read_across_pages(database, store, monkeypatch):
    monkeypatch.setattr("beamsight_host.fleet.database.history._FETCH_ROWS", 2)
    store(database, *rows(1, 2, 3, time=START), *rows(4, 5))
    assert [row.sequence for row in read_measurements(database, Selection())] == [1, 2, 3, 4, 5]


def test_a_page_never_ends_among_rows_of_one_time(database, store):
    store(database, *rows(1, 2, 3, time=START), *rows(4))
    page, more = read_page(database, Selection("a"), limit=2)
    assert ([row.sequence for row in page], more) == ([1, 2, 3], True)
    assert read_page(database, Selection("a", page[-1].time), limit=1) == ([measurement("a", 4)], False)


def test_extreme_values_come_back_unchanged(database, store):
    unit = "'); DROP TABLE units; -- %s \\ \U0001f32b"
    huge = {"range_m": [1, 1e300], "extinction_per_km": [0, 0]}
    sent = [
        message(unit, 1, time=datetime.min.replace(tzinfo=UTC), mor_m=5e-324, pointing_shift_px=0.1 + 0.2),
        message(unit, 2, profile=huge, time=datetime.max.replace(tzinfo=UTC), mor_m=1.7e308),
    ]
    for each in sent:
        store(database, outgoing(each))
        assert overview(database).units[0].mor_m == unit_detail(database, unit)["mor_m"] == each.mor_m
    stored = [row.model_dump() for row in read_measurements(database, Selection(unit))]
    assert stored == [each.model_dump(exclude={"series", "run", "profile"}) for each in sent]


def test_thinning_keeps_a_short_fog_and_a_suspect_minute(database, store):
    store(database, *rows(*range(1, 100), mor_m=5000), *rows(100, mor_m=90), *rows(101, status="suspect"))
    points = plot_series(database, "a", START, START + timedelta(days=30))["points"]
    assert [point["sequence"] for point in points] == [1, 100, 101]
    assert points[1]["profile"] == {
        "range_m": PROFILE.range_m,
        "extinction_per_km": PROFILE.extinction_per_km,
    }


def test_the_alarm_level_is_stored_and_an_absurd_one_is_refused(database, store):
    store(database, *rows(1, alarm_level=3), *rows(2))
    assert [row.alarm_level for row in read_measurements(database, Selection())] == [3, None]
    with pytest.raises(ValueError, match="alarm_level"):
        rows(3, alarm_level=2**70)
