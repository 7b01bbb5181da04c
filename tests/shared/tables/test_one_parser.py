from datetime import UTC, datetime

import pytest

from beamsight.errors import InputError
from beamsight.formats.times.parsing import parse_time, parse_utc

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    "text",
    [
        *("2026-01-04t12:00z", "2026-W01-7T12:00Z", "2026-01-04T13+01", "20260104T130000+0100"),
        *("2026_01_04-12h00m00sZ", "4 Jan 2026 1:00 pm CET", "04.01.2026 12:00 UTC", "1767528000"),
    ],
)
def test_tables_and_options_take_the_same_spellings(text):
    assert parse_time(text) == parse_utc(text) == NOON


def test_a_time_with_no_zone_is_left_for_its_table_to_place():
    assert parse_time("2026_01_04-12h00m00s") == NOON.replace(tzinfo=None)


@pytest.mark.parametrize(
    ("text", "hour"), [("2026-01-04", 0), ("20260104", 0), ("4 Jan 2026", 0), ("cam_20260104_120000.tif", 12)]
)
def test_only_a_typed_time_may_be_a_date_alone_or_a_files_name(text, hour):
    assert parse_utc(text) == NOON.replace(hour=hour)
    with pytest.raises(ValueError, match="no hours"):
        parse_time(text)


@pytest.mark.parametrize("text", ["01/04/26 12:00", "01/04/2026", "2026-02-30", "", "12:00"])
def test_an_unclear_time_is_refused_under_its_options_name(text):
    with pytest.raises(InputError, match=r"--since: .* is not a time"):
        parse_utc(text, "--since")
