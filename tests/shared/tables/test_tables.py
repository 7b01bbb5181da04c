import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.tables.reader import parse_table, read_table
from beamsight.formats.tables.times import read_times

PATH = Path("t.csv")


def ranges(text, **options):
    return parse_table(text, PATH).require("range", "distance").lengths_m(**options).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "range_m,pixel\n1234.5,7\n850,8\n",
        "pixel;Range (m)\n7;1234,5\n8;850\n",
        "pixel;Range (m)\n7;1.234,5\n8;850\n",
        "pixel;Range (m)\n7;1\u00a0234,5\n8;850\n;\n;\n",
        'RANGE [m] ,pixel,\n"1,234.5",7,\n\n850,8,\n',
        "sep=|\nrange|pixel\n1234.5|7\n850|8",
        "Site report,,\n,,\nname,distance in km,pixel\nmast,1.2345,7\nwall,0.85,8\n",
        "# Exported: 2021-12-18\nStation,12\nrange,pixel\n1234.5,7\n850,8\nTotal,15\n",
        "Where,What\nrange,pixel\nkm,px\n1.2345,7\n.85,8\n",
        "```csv\nrange,pixel\n1234.5 m,7\n0.85 km,8\n```\n",
        "range (m)   signal\n  1.2345D+03  7\n  8.5e2  8\n",
        "Target range  Distance\n1  1234,5\n2  850,0\n",
        "# range signal\n1234.5 7\n850 8\n",
        "range\t355\t532\n１２３４．５\t1\t2\n850\t3\t4\n",
        'range,note\n1234.5,"two\n# lines"\nrange,note\n850,x\n',
        "range\n1234.5\n850\n",
        "#,range\n1,1234.5\n2,850\n",
        "Survey of the north mast\nrange pixel\n1234.5 7\n850 8\n",
        "range,pixel,note\n1234.5,7\n850,8,a; b\n",
    ],
)
def test_every_spelling_reads_like_the_clean_file(text):
    assert ranges(text) == pytest.approx([1234.5, 850])


@pytest.mark.parametrize(
    "text",
    [
        "7.5\t2\n22.5\t3\n",
        "  7.5e+000  2\n 22.5  3\n",
        "7,5 2,0\n22,5 3,0\n",
        "My lidar run\n7.5,2\n22.5,3\n",
    ],
)
def test_headerless_tables_go_by_position(text):
    table = parse_table(text, PATH)
    assert not table.has_header
    assert [column.numbers().tolist() for column in table.columns] == [[7.5, 22.5], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("range;pixel\n1.234;7\n850;8\n", r"line 2.*'1.234' may mean 1234 or 1.234"),
        ('range,pixel\n"1,234",7\n850,8\n', r"line 2.*'1,234' may mean"),
        ("range,pixel\n1,234.5,7\n850,8\n", "line 2: has 3 cells, expected 2"),
        ("range;pixel\n12,5;7\n8.5;8\n", "line 2.*'12,5'"),
        ("range,pixel\nabout 120,7\n850,8\n900,9\n", "line 2.*'about 120'"),
        ("range,pixel\nabout 120,seven\n850,8\n900,9\n", "range"),
        ("range,pixel\n120,7\n,8\n", "line 3.*an empty cell"),
        ("range,pixel\n12O,7\n130,8\n", "line 2.*'12O'"),
        ("range_m,pixel\nkm,\n1,7\n", "'m or km' is unknown"),
        ("range (furlong),pixel\n1,7\n", "'furlong' is unknown"),
        ("range_m,range_km\n1,7\n", "both 'range_m' and 'range_km'"),
        ('range,note\n1,"open\n2,b\n', "line 2.*quote"),
        ("range pixel n\n1 2 3\n4 5\n6 7 8\n", "line 3: has 2 cells"),
        ("range,pixel\n1e999,1\n", "line 2"),
        ("range,pixel\n", "no rows of data"),
        ("a,b\n1,2\n", "expected a column named 'range'; the file has 'a', 'b'"),
        ("PK\x03\x04...", "save the sheet as CSV"),
    ],
)
def test_doubtful_files_are_refused_with_the_place(text, message):
    with pytest.raises(InputError, match=message):
        ranges(text)


def test_another_column_settles_the_decimal_mark():
    assert ranges("range;pixel\n1.234;7,5\n850;8\n") == [1234, 850]
    assert ranges("range;pixel\n1.234;7.5\n850;8\n") == [1.234, 850]


def test_missing_marks_are_nan_only_where_allowed():
    text = "n,range\n1,n/a\n2,/////\n3,#DIV/0!\n4,NAN\n5,\n6,3\n"
    assert np.isnan(ranges(text, missing_ok=True)).tolist() == [True] * 5 + [False]
    with pytest.raises(InputError, match="line 2"):
        ranges(text)


def test_toa5_takes_names_and_units_from_its_four_header_rows():
    text = (
        '"TOA5","st","CR1000","1","os","prog","2","Min"\n"TIMESTAMP","RECORD","Range"\n'
        '"TS","RN","km"\n"","","Avg"\n"2026-01-14 12:00:00",0,1.5\n'
    )
    assert ranges(text) == [1500]


def test_the_size_limit_is_checked_before_reading(tmp_path):
    (path := tmp_path / "big.csv").write_text("range\n" + "1\n" * 100)
    with pytest.raises(InputError, match="past the limit"):
        read_table(path, limit_bytes=100)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 90), st.sampled_from([*'",;\t\n #.-e/:0\x00é', "", "sep="])), max_size=8
    )
)
def test_damaged_text_is_read_or_refused(edits):
    text = list(
        "title\ntime,range_m\n,m\n2026-01-14T12:00:00Z,1234.5\n14.01.2026 12:01,850\n1/13/26 1:00 PM,7\n"
    )
    for index, replacement in edits:
        text[index % len(text)] = replacement
    with contextlib.suppress(InputError):
        table = parse_table("".join(text), PATH)
        for column in table.columns:
            assert len(column.cells) == len(table)
            with contextlib.suppress(InputError):
                assert np.isfinite(column.numbers()).all()
            with contextlib.suppress(InputError):
                assert np.isfinite(read_times(column).seconds).all()
