"""Past the first thousand rows a table is streamed, and takes quicker ways."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats import text
from beamsight.formats.tables.reader import parse_table, read_table
from beamsight.formats.tables.times import read_times

ROWS = 3200
START = datetime(2026, 10, 23, 20, tzinfo=UTC)  # summer time ends within it
OSLO = ZoneInfo("Europe/Oslo")
TIMES = [START + timedelta(minutes=row) for row in range(ROWS)]


def table(lines):
    return parse_table("\n".join(lines), Path("t.csv"))


@pytest.mark.parametrize("place", [5, 998, 999, 1000, 2500])
@pytest.mark.parametrize("odd", ["", " , ", "n,note", '# a "comment', '{},"two\nlines"', '{} ,"a,b"'])
def test_odd_rows_count_the_same_wherever_they_stand(place, odd):
    lines = [f"{row},x" for row in range(ROWS)]
    lines[place : place + ("{}" in odd)] = [odd.format(place)]
    found = table(["n,note", *lines, "Total,"])
    assert found.columns[0].numbers().tolist() == list(range(ROWS))
    assert found.lines[-1] == ROWS + 1 + odd.count("\n") + ("{}" not in odd)
    assert found.columns[1].cells[-1] == "x" and "'Total'" in found.notices[0]


@pytest.mark.parametrize(
    ("odd", "cause"),
    [("1,2,3", "has 3 cells"), ('"1,2', "quote"), ("1e999,x", "not a number"), (",x", "empty")],
)
def test_a_late_fault_names_its_line(odd, cause):
    lines = ["n,note", *(f"{row}.5,x" for row in range(ROWS))]
    lines[2499] = odd
    with pytest.raises(InputError, match=f"line 2500.*{cause}"):
        table(lines).columns[0].numbers()


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"])
@pytest.mark.parametrize("direction", [1, -1])
def test_local_times_through_the_repeated_hour(form, direction):
    lines = [f"{time.astimezone(OSLO):{form}},1" for time in TIMES[::direction]]
    seconds = read_times(table(["time,n", *lines]).columns[0], zone=OSLO).seconds
    np.testing.assert_equal(seconds, [time.timestamp() for time in TIMES[::direction]])


def test_the_encoding_is_judged_on_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK", 7)
    (path := tmp_path / "t.csv").write_bytes("n,place\r\n1,Nord\r\n2,Ost\r\n3,Süd\r\n\x1a".encode("cp1252"))
    assert read_table(path).columns[1].cells == ("Nord", "Ost", "Süd")
