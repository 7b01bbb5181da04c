import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight_host.calibration.targets import TARGET_LIST_LIMIT_BYTES, parse_distance_m, read_targets

CLEAN = "name,range_m,pixel\nshed,91.5,259.12\nmast,1200,77.25\n"


def read(tmp_path, content):
    (path := tmp_path / "targets.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return [(target.name, round(target.range_m, 1), target.pixel) for target in read_targets(path, 12)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        "\ufeffNorth mast survey\n\nName;Distance (km);Pixel\nshed;0,0915;259,12\n;;\nmast;1,2;77,25\n",
        "PIXEL\tTARGET\tRANGE [ft]\n259.12\tshed\t300.2\n77.25\tmast\t3937\n",
        "name,distance,row\nshed,91.5 m,259.12\nmast,1.2 km,77.25\n",
    ],
)
def test_a_list_reads_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [("shed", 91.5, 259.12), ("mast", 1200, 77.25)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("91.5", "-91.5"), "line 2.*expected a distance"),
        (CLEAN.replace("77.25", ""), "line 3: give either"),
        (CLEAN.replace("range_m", "rnage"), "expected a column named 'range'"),
        ("range_m;pixel\n1.200;77\n91;259\n", "may mean 1200 or 1.200"),
        ("range_m,frames\n91,shed\n", "shed: no such file"),
        (CLEAN + "x,100,200\n" * 99, "101 targets"),
        (" " * (TARGET_LIST_LIMIT_BYTES + 1), "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_list_names_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@given(at=st.integers(0, len(CLEAN)), length=st.integers(0, 5), junk=st.binary(max_size=5))
def test_a_damaged_list_is_refused_or_gives_possible_targets(tmp_path, at, length, junk):
    try:
        targets = read(tmp_path, CLEAN[:at].encode() + junk + CLEAN[at + length :].encode())
    except InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert all(0 < range_m <= 50_000 for _, range_m, _ in targets)


@pytest.mark.parametrize(
    ("text", "metres"), [("720", 720), (" 30,4 ", 30.4), ("720.5 M", 720.5), ("1.2km", 1200)]
)
def test_a_typed_distance(text, metres):
    assert parse_distance_m(text) == metres


@pytest.mark.parametrize("text", ["1,200", "", "0", "-5", "nan", "72o", "90 km"])
def test_a_doubtful_distance_is_refused(text):
    with pytest.raises(InputError, match="not a target's distance"):
        parse_distance_m(text)
