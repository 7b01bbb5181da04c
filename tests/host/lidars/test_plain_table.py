from unittest.mock import Mock

import pytest

from beamsight.errors import InputError
from beamsight.formats.tables.reader import parse_table, read_table
from beamsight_host.lidars import plain_table
from beamsight_host.lidars.reading import read_profiles


def saved(tmp_path, header, row, last=""):
    rows = (row.format(r=7.5 * gate, s=1e6 / gate**2, m=gate // 20) for gate in range(1, 40))
    (path := tmp_path / "table.txt").write_text(header + "".join(rows) + last)
    return path


def content(table):
    return [list(one.cells) if one.key == "time" else one.numbers(True).tolist() for one in table.columns]


@pytest.mark.parametrize(
    ("header", "row", "last", "is_plain"),
    [
        ("", "  {r:e}  {s}\n", "", True),
        ("Run 4\n\nrange\tsignal\n", "{r}\t{s}\t\n", "", False),
        ("time,range_m,signal\n", "2026-01-04T12:0{m}:00Z,{r},{s}\n", "\n", True),
        ("time,range_m,signal\n", "2026-01-04T12:0{m}:00Z,{r},{s}\n", "Mean,150,3\n", False),
        ("range,signal\n", "{r},{s}\n", "range,signal\n300,1\n", False),
        ("range,signal\n", "{r},{s}\n", '"1,300",1\n', False),
    ],
)
def test_the_quick_way_reads_what_the_general_one_does(tmp_path, monkeypatch, header, row, last, is_plain):
    path = saved(tmp_path, header, row, last)
    monkeypatch.setattr(plain_table, "parse_table", parse := Mock(wraps=parse_table))
    quick, general = plain_table.read_profile_table(path, 10**6), read_table(path)
    assert (content(quick), quick.notices) == (content(general), general.notices)
    assert not is_plain or parse.call_count == 1


@pytest.mark.parametrize(
    ("last", "cause"),
    [("2026-01-04T12:01:00Z,292.5,1\n", "comes twice"), ("2026-13-04T12:01:00Z,300,1\n", "not a date")],
)
def test_an_error_in_a_plain_table_still_names_its_line(tmp_path, last, cause):
    path = saved(tmp_path, "time,range_m,signal_532nm\n\n", "2026-01-04T12:0{m}:00Z,{r},{s}\n", last)
    with pytest.raises(InputError, match=f"line 42.*{cause}"):
        list(read_profiles(path))
