import time

import pytest
from sqlalchemy import select

from beamsight.formats.messages.telemetry import Kind, StatusMessage
from beamsight_host.fleet.database.overview import overview, unit_detail, visit_reasons
from beamsight_host.fleet.database.schema import units
from beamsight_host.fleet.database.states import NEEDS_VISIT, OFFLINE, stale
from beamsight_host.fleet.database.windows import window_lengths_s
from tests.support.telemetry import outgoing


def where(database, condition):
    with database.reading() as connection:
        return set(connection.scalars(select(units.c.unit).where(condition)))


def test_a_need_for_a_visit_shows_in_any_state(database, report, store):
    report(database, "fine", flags=["inhomogeneous", "noxbeam"])
    report(database, "dirty", warnings=["clock_unsynced", "dirty_window"])
    report(database, "no-ntp", warnings=["clock_unsynced"])
    report(database, "gone", online=False, warnings=["disk_low"])
    report(database, "late", age_s=9000)
    report(database, "ahead", age_s=-9000, warnings=["clock_unsynced"])
    report(database, "dark", status="invalid", mor_m=None, flags=["transients", "no_beam"])
    store(database, outgoing(StatusMessage(unit="new", online=True), Kind.STATUS))
    reasons = {unit.unit: visit_reasons(unit) for unit in overview(database).units if visit_reasons(unit)}
    assert reasons == {
        "dirty": ["dirty_window"],
        "gone": ["disk_low"],
        "ahead": ["clock_ahead"],
        "dark": ["no_beam"],
    }
    assert where(database, NEEDS_VISIT) == set(reasons)
    assert where(database, ~NEEDS_VISIT) == {"fine", "late", "new", "no-ntp"}
    assert overview(database).with_warnings == 4
    assert where(database, OFFLINE) == {"gone"}
    assert where(database, stale(time.time())) == {"late", "ahead", "new"}


def test_an_operators_placing_outranks_the_boxs_own_until_it_is_cleared(
    database, database_url, store, beamsight
):
    def announce(**site):
        store(database, outgoing(StatusMessage(unit="a", online=True, **site), Kind.STATUS))

    def site():
        return [unit_detail(database, "a")[f"{name}_deg"] for name in ("latitude", "longitude", "bearing")]

    announce()
    assert site() == [None] * 3
    place = ("fleet", "place", "a", "--database", database_url)
    beamsight(*place, "--latitude-deg", "-33.9", "--longitude-deg", "0", "--bearing-deg", "90")
    announce(latitude_deg=1, longitude_deg=2, bearing_deg=3)
    assert site() == pytest.approx([-33.9, 0, 90])
    beamsight(*place, "--clear")
    announce()
    assert site() == [1, 2, 3]


def test_a_search_minds_neither_accents_nor_punctuation_nor_order(database, report):
    names = {
        "a7-114": "A7 north, km 114",
        "b31": "Überlingen",
        "e6": "Tromsø, Große Straße",
        "x_%": None,
        "東京": None,
    }
    for unit, name in names.items():
        report(database, unit, name=name)
    for search, found in {
        "A7 km 114": ["a7-114"],
        "km114,north": ["a7-114"],
        "A7 km 115": [],
        "uberlingen": ["b31"],
        "UEBERL": ["b31"],
        "U\u0308ber": ["b31"],
        "tromso strasse": ["e6"],
        "%": ["x_%"],
        "京": ["東京"],
    }.items():
        assert [unit.unit for unit in overview(database, search=search).units] == found, search
    page = overview(database, search="r", limit=1, offset=1)
    assert (page.matching, [unit.unit for unit in page.units]) == (3, ["b31"])


@pytest.mark.parametrize(
    ("times_s", "sequences", "lengths_s"),
    [
        ([0, 600, 1200, 1260, 1320, 9000], range(6), [600, 600, 600, 60, 60, 60]),
        ([0, 500, 560, 620], range(4), [60] * 4),
        ([0, 600, 1200], [1, 11, 21], [60] * 3),
        ([0, 86_400, 172_800], range(3), [None] * 3),
        ([], [], []),
    ],
)
def test_only_rows_at_an_even_pace_show_a_windows_length(times_s, sequences, lengths_s):
    found_s = window_lengths_s(times_s, sequences)
    assert ([None] * len(times_s) if found_s is None else found_s.tolist()) == lengths_s
