import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight_host.lidars.reading import read_profiles
from beamsight_host.lidars.sounding import read_sounding
from beamsight_host.lidars.source import Notes, Selection
from beamsight_host.lidars.tables import read_overlap
from tests.support.lidars import NOON

RANGE_M, SIGNAL = np.arange(1, 11) * 37.5, np.arange(10, 0, -1) * 1.25


def saved(tmp_path, text, encoding="utf-8", name="table.txt"):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    return path


def table(header, row):
    return header + "".join(
        row.format(r=r, km=r / 1000, s=s, other=2 * s) for r, s in zip(RANGE_M, SIGNAL, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table("", "  {r:e}  {s}  {other}\n"), "ascii"),
        (table("Run 4\r\n\r\nSignal;Range (km)\r\n", "{s};{km}\r\n").replace(".", ","), "utf-16"),
        (table("range_m,355 nm,532 nm\n", "{r},{other},{s}\n"), "utf-8-sig"),
        (table("# distance counts\n", "{r} {s}\n"), "ascii"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    (raw,) = read_profiles(saved(tmp_path, text, encoding, "20260104T120000Z.txt"), Selection(532))
    assert (raw.range_m, raw.signal) == (pytest.approx(RANGE_M), pytest.approx(SIGNAL))
    assert (raw.time, raw.range_corrected) == (NOON, False)


def test_columns_of_time_and_pointing_part_the_profiles(tmp_path):
    text = table(
        "time,zenith_deg,range_m,rcs_1064nm\n",
        "2026-01-04T12:00Z,30,{r},{s}\n2026-01-04T12:01Z,60,{r},{other}\n",
    )
    found = [
        (raw.time.minute, raw.elevation_deg, raw.wavelength_nm, raw.range_corrected)
        for raw in read_profiles(saved(tmp_path, text))
    ]
    assert found == [(0, 60, 1064, True), (1, 30, 1064, True)]


def test_counts_over_shots_become_a_rate(tmp_path):
    (raw,) = read_profiles(saved(tmp_path, table("", "{r} {s}\n")), Selection(532, shots=100))
    assert raw.signal == pytest.approx(SIGNAL / 100 / 0.25017, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "wavelength_nm", "cause"),
    [
        (table("", "{r} {s}\n"), None, "give --wavelength-nm"),
        (table("", "{km} {s}\n"), 532, "if they are km"),
        (table("range,a,b\n", "{r},{s},{other}\n"), 532, "--channel"),
        (table("range,signal_355\n", "{r},{s}\n"), 532, "measured at 355 nm"),
        (table("range,signal\n", "{r},{s}\n{r},{other}\n"), 532, "comes twice"),
    ],
)
def test_an_ambiguous_table_says_why(tmp_path, text, wavelength_nm, cause):
    with pytest.raises(InputError, match=rf"table\.txt.*{cause}"):
        list(read_profiles(saved(tmp_path, text), Selection(wavelength_nm)))


@pytest.mark.parametrize(
    "text",
    [
        "height_m, pressure_hpa, temperature_c\n100, 1000, 15\n2000,,1\n5000, 540, -18\n",
        "pres,temp,alt\n540,255.15,5000\n1000,288.15,100\n",
        "Height (km);Pressure (Pa);Temperature (K)\n0,1;100000;288,15\n5;54000;255,15\n",
    ],
)
def test_a_sounding_in_any_order_and_units(tmp_path, text):
    sounding = read_sounding(saved(tmp_path, text), notes := Notes())
    assert np.array(list(vars(sounding).values())) == pytest.approx(
        np.array([[100, 5000], [1000, 540], [15, -18]])
    )
    assert notes.skipped.total() == text.count(",,")


@pytest.mark.parametrize(
    "rows", ["0.1,1000,15\n15,120,-56\n", "100,100000,15\n5000,54000,-18\n", "100,1000,15\n5000,540,-999\n"]
)
def test_a_sounding_in_unstated_units_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match=r"table\.txt"):
        read_sounding(saved(tmp_path, "height,pressure,temperature\n" + rows))


def test_a_sounding_as_an_archive_or_a_model_writes_it(tmp_path):
    text = (
        "time,pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C\n"
        "2026-01-04 11:02:00,1000,100,15,9\n2026-01-04 11:09:00,795,2000,-9999,\n"
        "2026-01-04 11:40:00,264,10000,-50,-60\n,0.00,90000,-86,\n,0.00002,120000,87,\n"
    )
    sounding = read_sounding(saved(tmp_path, text), notes := Notes())
    assert (sounding.height_m, list(sounding.temperature_c)) == (
        pytest.approx([100, 10_016], abs=0.5),
        [15, -50],
    )
    assert notes.lines() == [f"{tmp_path / 'table.txt'}: skipped 1 bad record (line 3 has a gap)"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("100,1000,0\n2000,795,0\n", "every temperature is zero"),
        ("100,1000,15\n10000,264,0\n", "line 3.*no temperature at that height"),
        ("100,1000,15\n2000,795,90\n", "line 3.*no air temperature"),
        ("100,1000,15\n2000,0,2\n", "line 3.*far from the usual pressure"),
        ("100,795,15\n2000,1000,2\n", "line 3.*higher than the pressure below"),
        ("100,1000,15\n200000,795,2\n", "line 3.*check the units"),
    ],
)
def test_an_impossible_sounding_is_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=rf"table\.txt.*{cause}"):
        read_sounding(saved(tmp_path, "height,pressure,temperature\n" + rows))


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("100,1000,15\n5000,540,15\n", "same at every height"),
        ("100,1000,15\n5000,999,-18\n", "times as fast"),
    ],
)
def test_an_unlikely_sounding_gets_a_notice(tmp_path, rows, doubt):
    read_sounding(saved(tmp_path, "height,pressure,temperature\n" + rows), notes := Notes())
    assert doubt in notes.lines()[0]


@pytest.mark.parametrize("text", ["0 0\n400 1\n", "Overlap (%),Range (km)\n100,0.4\n0,0\n"])
def test_an_overlap_table(tmp_path, text):
    assert read_overlap(saved(tmp_path, text)).at(np.array([100, 900.0])) == pytest.approx([0.25, 1])


CELLS = st.sampled_from(["", "0", "1", "0.5", "900", "1000", "-5", "1e308", "nan", "x", "5 km", "1,5", '"'])


@pytest.mark.parametrize(
    ("reader", "header"), [(read_sounding, "height,pressure,temperature"), (read_overlap, "range,overlap")]
)
@given(st.lists(st.lists(CELLS, min_size=1, max_size=3), max_size=5))
def test_a_damaged_table_is_sound_or_refused_by_name(tmp_path, reader, header, rows):
    try:
        first, *others = vars(reader(saved(tmp_path, "\n".join([header, *map(",".join, rows)])))).values()
    except InputError as error:
        assert "table.txt" in str(error)
    else:
        assert (np.diff(first) > 0).all()
        assert np.isfinite([first, *others]).all()


def test_ranges_with_points_for_thousands_are_not_sorted_in_as_metres(tmp_path):
    path = tmp_path / "t.csv"
    rows = [f"{metres:,}".replace(",", ".") + f";{1e9 / metres**2:.2f}" for metres in range(300, 1500, 30)]
    path.write_text("\n".join(["range_m;signal_532nm", *rows]))
    with pytest.raises(InputError, match=r"line 26.*'1\.020' is in order only as thousands"):
        list(read_profiles(path))


@pytest.mark.parametrize("header", ["HeightMSL;P;Temp", "Höhe (m);Druck (hPa);Temperatur (°C)"])
def test_a_soundings_other_headings(tmp_path, header):
    sounding = read_sounding(saved(tmp_path, f"{header}\n100;1000;15\n1000;899;9\n"))
    assert (list(sounding.height_m), list(sounding.temperature_c)) == ([100, 1000], [15, 9])
