from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.tables.reader import parse_table
from beamsight.formats.tables.table import AmbiguityError
from beamsight.formats.tables.times import read_times
from beamsight.formats.times.zones import parse_zone

MOMENT = datetime(2026, 1, 14, 13, 5, tzinfo=UTC).timestamp()


def times(*cells, header="time", **options):
    text = f"{header};n\n" + "".join(f"{cell};1\n" for cell in cells)
    return read_times(parse_table(text, Path("t.csv")).columns[0], **options)


@pytest.mark.parametrize(
    "cell",
    [
        "2026-01-14T13:05:00Z",
        "2026-01-14 13:05",
        "2026-01-14T18:35:00.000+05:30",
        "2026-01-14T08:05:00-0500",
        "2026-01-14 14:05:00 CET",
        "2026-01-14 21:05 UTC+8",
        "2026/1/14 13:05",
        "14.01.2026 13:05:00",
        "14.1.26 13:05",
        "14/01/2026 13:05",
        "1/14/2026 1:05:00 PM",
        "14-Jan-2026 13:05",
        "Wed, 14 Jan 2026 13:05:00 GMT",
        "January 14, 2026 1:05 pm",
        "20260114T130500Z",
        "202601141305",
        "2026年1月14日 13:05",
        "1768395900",
        "1768395900000",
        "46036,545138889",
    ],
)
def test_spellings_of_one_moment(cell):
    assert times(cell).seconds.tolist() == [MOMENT]


def test_assumptions_come_with_a_notice():
    assert times("2026-01-14T13:05Z").notices == ()
    assert times("2026-01-14 13:05", header="Time (UTC)").notices == ()
    assert times("03.04.2026 13:05").notices == (
        "t.csv: times without a zone are taken as UTC",
        "t.csv: dotted dates are read day first",
    )


def test_zones_come_from_the_header_or_the_caller():
    assert times("2026-01-14 21:05", header="time (UTC+8)").seconds[0] == MOMENT
    assert times("2026-01-14 07:05 CST", zone=parse_zone("America/Chicago")).seconds[0] == MOMENT
    assert times("2026-01-14T13:05Z", zone=parse_zone("-05:00")).seconds[0] == MOMENT


def test_a_slashed_date_is_never_guessed():
    with pytest.raises(AmbiguityError, match=r"03 April 2026 \(dmy\) or 04 March 2026") as raised:
        times("03/04/2026 10:00")
    assert raised.value.choices == ("dmy", "mdy")
    assert np.diff(times("01/12/2026 10:00", "01/13/2026 10:00").seconds) == 86_400
    assert np.diff(times("03/04/2026 10:00", "03/05/2026 10:00", date_order="mdy").seconds) == 86_400


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_autumn_hour_follows_the_rows(step):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"][::step]
    read = times(*(f"2026-10-25 {clock}" for clock in clocks), zone=parse_zone("Europe/Berlin"))
    assert set(np.diff(read.seconds)) == {1800 * step}


def test_midnight_may_be_24_00():
    assert np.diff(times("2026-01-14 24:00:00", "2026-01-15 00:01:00").seconds) == 60


@pytest.mark.parametrize(
    "cell", ["2026-02-30 10:00", "2026-01-14", "13:05", "2026-01-14 25:00", "2026-01-14 07:05 CST", "17"]
)
def test_bad_times_name_their_line(cell):
    with pytest.raises(InputError, match="line 3"):
        times("2026-01-14 10:00", cell)


def test_a_skipped_spring_hour_and_an_unknown_zone_are_refused():
    with pytest.raises(InputError, match="winter time"):
        times("2026-03-29 02:30", zone=parse_zone("Europe/Berlin"))
    with pytest.raises(InputError, match="unknown time zone"):
        parse_zone("../Mars")
