import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.formats.results.writing import write_results
from beamsight.measurement import Measurement
from beamsight_host.comparison.asking import read_side
from beamsight_host.comparison.ceiling import find_ceiling_m
from beamsight_host.comparison.reading import LIMIT_BYTES, read_series
from beamsight_host.comparison.series import Hints

NOON = datetime(2026, 2, 3, 12, tzinfo=UTC)
TIMES = [NOON.timestamp(), NOON.timestamp() + 60]
TOA5 = """\
"TOA5","Bridge","CR1000X","1234","CR1000X.Std.06","CPU:vis.CR1X","51234","OneMin"
"TIMESTAMP","RECORD","Vis_Avg","Vis_Max","AirTC"
"TS","RN","km","km","Deg C"
"","","Avg","Max","Smp"
"2026-02-03 12:00:00",7,0.85,0.9,-3.5
"2026-02-03 12:01:00",8,12.5,14,"NAN"
"""
PWD = "2026-02-03 12:00:00 \x01PW  1\x0200   850   900\x03\n"
PWD += "2026-02-03 12:01:00 \x01PW  1\x0200 12500  1900\x03\n"
SAME_READINGS = {
    "plain": "time,mor_m\n2026-02-03T12:00:00Z,850\n2026-02-03T12:01:00Z,12500\n",
    "offset": "time,mor_m\n2026-02-03T20:00:00+08:00,850\n2026-02-03T20:01:00+08:00,12500\n",
    "german": "Messung Süd\n\nDatum;Zeit;Sichtweite [km]\n03.02.2026;12:00;0,85\n03.02.2026;12:01;12,5\n",
    "month name": "Date,Time,MOR (m)\n3 Feb 2026,12:00,850\n3 Feb 2026,12:01,12500\n",
    "day number": "Date,Time,MOR (m)\n46056,12:00,850\n46056,12:01,12500\n",
    "count first": "serial,date,time,mor_m\n20250101,20260203,12:00,850\n20250101,20260203,12:01,12500\n",
    "exponent": "time,vis_km\n2026-02-03 12:00,8.5E-01\n2026-02-03 12:01,1.25E+01\n",
    "feet": "time\tvis_ft\n2026-02-03 12:00\t2788.7139\n2026-02-03 12:01\t41010.499\n",
    "miles": "valid,vsby (miles)\n2026-02-03 12:00,0.5281655\n2026-02-03 12:01,7.76714\n",
    "parts": "year,month,day,hour,minute,mor_m\n2026,2,3,12,0,850\n2026,2,3,12,1,12500\n",
    "unix": "epoch,mor_m\n1770120000,850\n1770120060,12500\n",
    "two means": "time,mor_10min_m,mor_1min_m\n2026-02-03 12:00,1,850\n2026-02-03 12:01,2,12500\n",
    "zone in heading": "Time (CET),mor_m\n2026-02-03 13:00,850\n2026-02-03 13:01,12500\n",
    "named zone": "Time (Asia/Tokyo),mor_m\n2026-02-03 21:00,850\n2026-02-03 21:01,12500\n",
    "offset in heading": '"Date Time, GMT-05:00",mor_m\n2026-02-03 07:00,850\n2026-02-03 07:01,12500\n',
    "zone on the date": "Date (UTC+1),Time,mor_m\n2026-02-03,13:00,850\n2026-02-03,13:01,12500\n",
    "zone column": "time,tz,mor_m\n2026-02-03 13:00,+01:00,850\n2026-02-03 13:01,+01:00,12500\n",
    "zone in title": "# Time zone: UTC+1\ntime,mor_m\n2026-02-03 13:00,850\n2026-02-03 13:01,12500\n",
    "pressure": "time,Station (hPa),mor_m\n2026-02-03 12:00,990,850\n2026-02-03 12:01,991,12500\n",
    "run together": "time,AvgVisibilityKm\n2026-02-03 12:00,0.85\n2026-02-03 12:01,12.5\n",
    "unit column": "time,vis,unit\n2026-02-03 12:00,0.85,km\n2026-02-03 12:01,12.5,km\n",
    "thousands": 'time,mor_m\n2026-02-03 12:00,850\n2026-02-03 12:01,"12,500"\n',
    "dotted thousands": "time;mor_m\n2026-02-03 12:00;850\n2026-02-03 12:01;12.500\n",
    "2 percent": "time,Visibility 2% (m)\n2026-02-03 12:00,1109.9855\n2026-02-03 12:01,16323.317\n",
    "toa5": TOA5,
    "pwd": PWD,
    "fd12p": "03.02.2026  12:00  FD  100  850  900  L 52\n03.02.2026  12:01  FD  100  12500  1900  L 52\n",
    "json lines": '{"time":"2026-02-03T12:00Z","mor_m":850}\n{"time":"2026-02-03T12:01Z","mor_m":12500}\n',
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **hints):
        (tmp_path / "meter.dat").write_text(text, encoding)
        return read_side("reference", tmp_path / "meter.dat", Hints(**hints), None)

    return read


@pytest.mark.parametrize("form", SAME_READINGS)
def test_every_form_gives_the_same_readings(read, form):
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        series = read(SAME_READINGS[form], encoding)
        assert series.seconds.tolist() == TIMES
        assert series.mor_m == pytest.approx([850, 12500], rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "Time (CST),mor_m\n2026-02-03 20:00,850\n",
        "time,tz,mor_m\n2026-02-03 20:00,CET,850\n2026-06-03 20:00,CEST,850\n",
    ],
)
def test_an_unclear_zone_is_not_taken_for_utc(read, text):
    with pytest.raises(InputError, match="--reference-zone"):
        read(text)
    assert read(text, zone=ZoneInfo("Asia/Shanghai")).seconds[0] == TIMES[0]


def test_a_comma_is_settled_by_the_unit_only_where_one_reading_is_absurd(read):
    assert read("time;vis_km\n2026-02-03 12:00;1,511\n").mor_m == pytest.approx([1511])
    with pytest.raises(InputError, match="may mean"):
        read("time;vis_m\n2026-02-03 12:00;45,123\n")


def test_a_meters_status_in_words_counts(read):
    series = read("time,mor_m,Status\n2026-02-03 12:00,5,ERROR\n2026-02-03 12:01,900,Warning\n")
    np.testing.assert_equal(series.mor_m, [np.nan, 900])
    assert series.suspect.tolist() == [False, True]


def test_a_meter_that_logs_extinction_is_still_a_meter(read):
    series = read("time,extinction_per_km,visibility_m\n2026-02-03 12:00,0.15,20000\n")
    assert (series.mor_m.tolist(), series.at_ceiling.tolist()) == ([20_000], [True])


def test_different_readings_of_one_time_are_noticed(read):
    text = "time,mor_m\n2026-02-03T12:00Z,850\n2026-02-03T12:00Z,{}\n"
    assert read(text.format(850)).notices == ()
    assert "1 reading(s) differ" in read(text.format(2000)).notices[0]


def test_a_zone_and_the_2_percent_threshold_are_applied(read):
    text = "time,vis_m\n2026-02-03 13:00,1000\n"
    series = read(text, zone=ZoneInfo("Europe/Oslo"), threshold_percent="2")
    assert (series.seconds[0], series.notices) == (TIMES[0], ())
    assert series.mor_m[0] == pytest.approx(765.8, abs=0.1)
    assert len(read(text).notices) == 2


@pytest.mark.parametrize(
    ("text", "option", "answer", "mor_m"),
    [
        ("time,vis\n2026-02-03 12:00,2\n", "--reference-units", "mi", 3218.688),
        ("time,mor_m\n03/02/2026 12:00,2\n", "--date-order", "dmy", 2),
        ("time,vis_a_m,vis_b_m\n2026-02-03 12:00,2,3\n", "--reference-column", "vis_b_m", 3),
        ("time,unit,mor_m\n2026-02-03 12:00,a7,2\n2026-02-03 12:00,b9,3\n", "--reference-id", "b9", 3),
        ("station,time,mor_m\nA,2026-02-03 12:00,2\nB,2026-02-03 12:00,3\n", "--reference-id", "B", 3),
    ],
)
def test_what_is_ambiguous_is_refused_or_asked(read, tmp_path, text, option, answer, mor_m):
    with pytest.raises(InputError, match=f"meter.dat.*{option}"):
        read(text)
    series = read_side("reference", tmp_path / "meter.dat", Hints(), lambda ambiguity: answer)
    assert (series.seconds.tolist(), series.mor_m.tolist()) == (TIMES[:1], [mor_m])


def test_a_unit_that_contradicts_the_file_is_refused(read):
    with pytest.raises(InputError, match="is in m, not in km"):
        read(SAME_READINGS["plain"], length_unit="km")


@pytest.mark.parametrize("mark", ["", "-9999", "NAN", "/////", "0", "999999", "9.9e36", "M", "ERR"])
def test_marks_for_no_reading_are_missing(read, mark):
    series = read(SAME_READINGS["plain"].replace("850", mark))
    assert np.isnan(series.mor_m).tolist() == [True, False]


def test_a_meters_status_and_garbled_lines_count(read):
    lines = ["00 850 900", "01 850 900", "04 700 900", "00 8?0 900", "01 ///// /////"]
    series = read("".join(f"2026-02-03 12:0{i}:00 PW 1 {line}\n" for i, line in enumerate(lines)))
    np.testing.assert_equal(series.mor_m, [850, np.nan, 700, np.nan])
    assert series.suspect.tolist() == [False, False, True, False]
    assert "skipped 1 line(s) with no whole message, from line 4" in series.notices[-1]


@pytest.mark.parametrize(
    ("top", "ceiling_m"),
    [
        ([20_000], 20_000),
        ([10_000] * 3, 10_000),
        ([10_000] * 2, None),
        ([16_093.44] * 4, 16_093.44),
        ([7300] * 40, 7300),
        ([7300] * 2, None),
        ([20_000] * 5 + [99_999], 20_000),
        ([20_000] * 5 + [65_535], 20_000),
        ([32_767], 32_767),
    ],
)
def test_the_ceiling_is_found(top, ceiling_m):
    assert find_ceiling_m(np.array([*range(300, 1900, 7), np.nan, *top])) == ceiling_m


def test_a_stated_ceiling_and_a_greater_than_sign_mark_readings(read):
    assert read(SAME_READINGS["plain"], ceiling_m=12_000).at_ceiling.tolist() == [False, True]
    assert read(SAME_READINGS["plain"].replace("12500", ">12500")).at_ceiling.tolist() == [False, True]
    assert read(SAME_READINGS["plain"].replace("850", "<10")).at_ceiling.tolist() == [True, False]


@pytest.mark.parametrize("suffix", [".csv", ".json", ".nc"])
def test_our_own_results_keep_their_status_and_wavelength(tmp_path, suffix):
    values = [("ok", 20_000.0), ("suspect", 900.0), ("invalid", None)]
    rows = [
        Measurement(
            time=NOON + timedelta(minutes=minute),
            unit="a7",
            status=status,
            mor_m=mor_m,
            visibility_m=1.0,
            extinction_per_km=mor_m and 0.5,
            wavelength_nm=532,
        )
        for minute, (status, mor_m) in enumerate(values)
    ]
    write_results(tmp_path / f"out{suffix}", rows)
    series = read_series(tmp_path / f"out{suffix}", Hints())
    np.testing.assert_equal(series.mor_m, [20_000, 900, np.nan])
    assert series.seconds[:2].tolist() == TIMES
    assert series.suspect.tolist() == [False, True, False]
    assert (series.wavelength_nm, series.extinction_per_km[0], series.at_ceiling.any()) == (532, 0.5, False)


def write_arm_file(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.qc_bit_1_assessment, file.qc_bit_4_assessment = "Bad", "Indeterminate"
        file.createDimension("time", 4)
        time = file.createVariable("time", "f8", "time")
        time.units, time[:] = "seconds since 2026-02-03 12:00:00 0:00", [0, 60, 120, 180]
        for name in ("pwd_mean_vis_10min", "pwd_mean_vis_1min"):
            mean = file.createVariable(name, "i4", "time")
            mean.setncatts({"units": "m", "valid_max": 8000, "missing_value": -9999})
            mean[:] = [850, -9999, 700, 8000]
        file.createVariable("qc_pwd_mean_vis_1min", "i4", "time")[:] = [8, 0, 1, 0]


def test_arm_quality_bits_and_limits_are_honoured(tmp_path):
    write_arm_file(tmp_path / "met.cdf")
    series = read_series(tmp_path / "met.cdf", Hints())
    np.testing.assert_equal(series.mor_m, [850, np.nan, np.nan, 8000])
    assert (series.source, series.seconds[:2].tolist()) == ("pwd_mean_vis_1min", TIMES)
    assert series.at_ceiling.tolist() == [False, False, False, True]


def test_a_netcdf_file_cut_short_is_refused(tmp_path):
    write_arm_file(path := tmp_path / "met.cdf")
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=r"met\.cdf"):
        read_series(path, Hints())


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="past the limit"):
        read_series(tmp_path / "huge.csv", Hints())


@pytest.mark.parametrize("form", ["german", "toa5", "pwd", "parts", "json lines"])
@given(place=st.integers(0, 250), cut=st.integers(0, 20), junk=st.text('09-.:,;/"\n e\x02{[]}', max_size=8))
def test_damaged_text_gives_readings_or_one_clear_error(tmp_path, form, place, cut, junk):
    text = SAME_READINGS[form]
    place %= len(text)
    (tmp_path / "meter.dat").write_text(text[:place] + junk + text[place + cut :], "utf-8")
    with suppress(InputError):
        series = read_series(tmp_path / "meter.dat", Hints())
        assert len(series.seconds) == len(series.mor_m) == len(series.suspect)
        assert np.isfinite(series.seconds).all() and np.nanmin(series.mor_m) > 0


def test_json_that_holds_no_measurements_is_refused(read):
    with pytest.raises(InputError, match="expected a list of measurements"):
        read(json.dumps({"measurements": [1, 2]}))


@pytest.mark.parametrize(
    ("name", "first", "mor_m"),
    [
        ("PW040406.DAT", "2004-04-06T05:51:21Z", [9163, 8475, 8088]),
        ("PW040712.DAT", "2004-07-12T07:48:59Z", [3430, 3834, 3693]),
        ("PW130121.DAT", "2013-01-21T15:56:00Z", [1791, 1897, np.nan]),
    ],
)
def test_real_fd12p_logs(reference, name, first, mor_m):
    series = read_series(reference / "data" / "visibility" / name, Hints())
    np.testing.assert_equal(series.mor_m, mor_m)
    assert series.seconds[0] == datetime.fromisoformat(first).timestamp()


def test_a_real_foggy_day_from_arm(reference):
    series = read_series(reference / "data" / "visibility" / "sgpmetE13.b1.20190104.000000.cdf", Hints())
    assert (series.mor_m.min(), (series.mor_m < 1000).sum(), series.ceiling_m) == (153, 649, 20_000)
    assert series.seconds[0] == datetime(2019, 1, 4, tzinfo=UTC).timestamp()
