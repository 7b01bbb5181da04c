from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from beamsight_host.fleet.database.ingest import retire_units
from beamsight_host.fleet.reports.making import make_report
from beamsight_host.fleet.reports.months import Month
from beamsight_host.fleet.reports.records import ReportSettings

NO_BEAM = {"mor_m": None, "status": "invalid", "flags": ["no_beam"]}
TOO_DENSE = {"mor_m": None, "status": "invalid", "flags": ["below_range"], "mor_upper_bound_m": 15}


def at(month, day, hour=0, minute=0):
    return datetime(2025, month, day, hour, minute, tzinfo=UTC)


def rows(database, now=None, **settings):
    return make_report(database, ReportSettings(**settings), now).rows


def test_each_hour_is_counted_once_under_its_kind(database, history):
    box = (
        history(database, "a", at(1, 1))
        .add(12, 1e300)
        .add(6, 1000)
        .add(6, 999.999)
        .add(3, 300)
        .add(3, **TOO_DENSE)
    )
    box.add(6, 450, status="suspect").add(3, **NO_BEAM).off(hours=5).add(6)
    (row,) = rows(database)
    assert (row.period_hours, row.available_hours, row.suspect_hours, row.invalid_hours) == approx(
        (744, 6, 1, 0.5)
    )
    assert (row.missing_hours, row.availability_percent) == approx((736.5, 600 / 744))
    assert (*row.hours_below, *row.suspect_hours_below) == approx((2, 1, 0.5, 1, 1, 0))
    (event,) = row.events
    assert (event.start, event.end, event.lowest_m, event.too_dense) == (at(1, 1, 3), at(1, 1, 6), 15, True)
    assert (event.suspect, event.before, event.after) == (False, "clear", "no_data")


def test_windows_of_changing_length_outages_and_rows_yet_to_come(database, history):
    box = history(database, "a", at(1, 1)).add(6, 100, 600).add(60, 400, 60).off(minutes=7).add(120, 900, 15)
    box.off(minutes=23).add(3, 5000, 3600).add(60, 5000, 60, sent=lambda number: number % 2).says(
        averaging_s=5
    )
    (row,) = rows(database)
    assert (*row.hours_below, row.available_hours) == approx((2.5, 2, 1, 6))


def test_a_few_rows_take_the_box_at_its_word(database, history):
    history(database, "a", at(1, 1)).add(1, 100, 1800).off(days=1).add(1, 100, 1800).says(averaging_s=1800)
    assert rows(database)[0].hours_below == approx((1, 1, 1))


@pytest.mark.parametrize("first", [1, 500])
def test_copied_cards_count_once_by_the_lowest_trusted_value(database, history, first):
    history(database, "a", at(1, 1)).add(6, 800).add(6, **NO_BEAM).add(6, 2000)
    history(database, "a", at(1, 1), first, "b").add(6, 300).add(6, 3000).add(6, 100, status="suspect")
    (row,) = rows(database)
    assert (row.available_hours, row.suspect_hours, row.invalid_hours, *row.hours_below) == approx(
        (3, 0, 0, 1, 1, 0)
    )


def test_a_lull_of_ten_minutes_ends_an_event(database, history):
    box = (
        history(database, "a", at(1, 1, 5)).add(13, 5000, 60).add(5, 700, 60).add(9, 1500, 60).add(5, 600, 60)
    )
    box.add(10, 1500, 60).add(2, 90, 60, status="suspect").add(1, 5000, 60)
    found = [(each.start, each.end, each.lowest_m, each.suspect) for each in rows(database)[0].events]
    assert found == [
        (at(1, 1, 5, 13), at(1, 1, 5, 32), 600, False),
        (at(1, 1, 5, 42), at(1, 1, 5, 44), 90, True),
    ]


def test_a_fog_across_the_months_edge_is_shared_by_the_zones_midnight(database, history):
    history(database, "a", at(3, 31, 19)).add(6).add(24, 400).add(6)
    (utc, after), berlin = rows(database), rows(database, zone=ZoneInfo("Europe/Berlin"))
    assert (utc.hours_below[0], after.hours_below[0], after.events) == (approx(4), 0, ())
    assert [row.hours_below[0] for row in berlin] == approx([2, 2])
    assert [(row.events[0].before, row.events[0].after) for row in berlin] == [
        ("clear", "continues"),
        ("continues", "clear"),
    ]
    assert berlin[1].events[0].start.isoformat() == "2025-04-01T00:00:00+02:00"


def test_a_window_across_midnight_is_split_and_summer_time_takes_its_hour(database, history):
    history(database, "a", at(2, 28, 20, 30)).add(6, 400, 3600)
    february, march = rows(database, zone=ZoneInfo("Europe/Berlin"))
    assert (february.hours_below[0], march.hours_below[0], march.period_hours) == approx((2.5, 3.5, 743))


def test_the_period_is_the_time_in_service_so_far(database, history):
    history(database, "early", at(1, 31)).add(144)
    history(database, "late", at(3, 10)).add(288)
    history(database, "gone", at(1, 31, 12)).add(6)
    history(database, "no clock", datetime(1970, 1, 2, tzinfo=UTC)).add(3)
    retire_units(database, ["gone", "no clock"])
    found = [
        (str(row.month), row.unit, row.period_hours, round(row.availability_percent))
        for row in rows(database, at(3, 11))
        if row.unit != "no clock"
    ]
    assert found == [
        ("2025-01", "early", 24, 100),
        ("2025-01", "gone", 1, 100),
        ("2025-02", "early", 672, 0),
        ("2025-03", "early", 240, 0),
        ("2025-03", "late", 24, 100),
    ]
    assert rows(database, at(3, 11), months=(Month(2025, 4), Month(2024, 12))) == ()


def test_the_limits_and_the_basis_can_be_chosen(database, history, monkeypatch):
    monkeypatch.setattr("beamsight_host.fleet.reports.making._ROWS_A_DAY", 2000)
    for unit in "abc":
        history(database, unit, at(1, 1) + timedelta(milliseconds=250)).add(
            6, 599, mor_worst_m=140, fog_front_m=300
        )
    for basis, hours in {"mean": (1, 0, 0), "worst": (1, 1, 1), "front": (1, 1, 0)}.items():
        found = rows(database, basis=basis, limits_m=(150, 600, 350))
        assert [row.hours_below for row in found] == [approx(hours)] * 3
