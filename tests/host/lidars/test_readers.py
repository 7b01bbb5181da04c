import os
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.errors import InputError
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight_host.lidars import licel, log_text
from beamsight_host.lidars.reading import read_profiles
from beamsight_host.lidars.source import Notes, Selection
from tests.support.lidars import (
    NOON,
    cl31_message,
    fog_backscatter,
    licel_bytes,
    minimpl_record,
    write_ceilometer_netcdf,
)

GATES_M = np.arange(5, 3000, 10.0)
FOG = fog_backscatter(GATES_M, 12)
SUMS = 4095 * np.arange(100, 0, -1.0)
CHANNELS = [
    ("BC0", "00532.o", SUMS),
    ("BT0", "00532.o", SUMS),
    ("BT1", "00607.o", SUMS),
    ("BT2", "01064.o", SUMS),
]


def read(tmp_path, content, **choices):
    (path := tmp_path / "no-suffix").write_bytes(content)
    notes = Notes()
    return list(read_profiles(path, Selection(**choices), notes)), notes


@pytest.mark.parametrize(
    ("zenith", "elevation_deg", "newline"),
    [("00", 90, b"\r\n"), ("-90", 90, b"\n"), ("50 120.0", 40, b"\r\n")],
)
def test_licel_headers_as_stations_write_them(tmp_path, zenith, elevation_deg, newline):
    (raw,), _ = read(tmp_path, licel_bytes(CHANNELS, zenith=zenith, newline=newline), wavelength_nm=532)
    assert (raw.time, raw.elevation_deg, raw.altitude_m, raw.range_m[0]) == (NOON, elevation_deg, 100, 3.75)
    assert (raw.photon_counting, raw.signal[0]) == (False, pytest.approx(50))


def test_a_licel_counter_is_read_in_megahertz(tmp_path):
    (raw,), _ = read(tmp_path, licel_bytes(CHANNELS), channel="bc0")
    assert (raw.photon_counting, raw.signal[-1]) == (True, pytest.approx(4.095 / 0.050035, rel=1e-4))


@pytest.mark.parametrize("choice", [{}, {"wavelength_nm": 607}, {"wavelength_nm": 355}, {"channel": "BT9"}])
def test_without_an_elastic_choice_the_channels_are_listed(tmp_path, choice):
    with pytest.raises(InputError, match=r"(?s)no-suffix.*BT0: 532 nm, analog.*BT1: 607 nm.*Raman"):
        read(tmp_path, licel_bytes(CHANNELS), **choice)


def test_a_bad_file_among_good_ones_is_skipped_and_counted(tmp_path):
    whole, notes = licel_bytes(CHANNELS), Notes()
    for name, content in (("a", whole), ("b", whole[:-300]), ("c", b""), ("d", whole)):
        (tmp_path / name).write_bytes(content)
    assert len(list(read_profiles(tmp_path, Selection(532), notes))) == 2
    assert notes.skipped == {str(tmp_path / "b"): 1, str(tmp_path / "c"): 1}


@pytest.mark.parametrize("chunk_bytes", [777, 1_000_000])
def test_a_log_loses_only_its_damaged_and_alarmed_messages(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(log_text, "CHUNK_BYTES", chunk_bytes)
    log = [cl31_message(FOG, second) for second in range(40)]
    log[3] = log[3][:500] + b"zz" + log[3][502:]
    log[7] = cl31_message(FOG, 7, status="020000000080")
    log[9] = log[9].replace(b"2026-01", b"2026-13")
    profiles, notes = read(tmp_path, b"".join(log)[:-200])
    assert [(raw.time - NOON).seconds for raw in profiles] == [s for s in range(39) if s not in (3, 7, 9)]
    assert notes.skipped.total() == 4
    assert profiles[0].signal == pytest.approx(FOG, abs=1e-8)


@pytest.mark.parametrize(("cl61", "wavelength_nm"), [(False, 1064), (True, 910.55)])
def test_a_netcdf_ceilometer_over_several_blocks(tmp_path, cl61, wavelength_nm):
    path = write_ceilometer_netcdf(
        tmp_path / "day.dat", GATES_M, FOG * np.linspace(1, 1.1, 150)[:, None], cl61
    )
    with netCDF4.Dataset(path, "a") as file:
        file["time"][70] = np.ma.masked
    profiles = list(read_profiles(path, notes=(notes := Notes())))
    last = profiles[-1]
    assert (len(profiles), notes.skipped.total()) == (149, 1)
    assert (last.time, last.wavelength_nm, last.elevation_deg) == (
        NOON + timedelta(seconds=149 * 15),
        wavelength_nm,
        87,
    )
    assert (last.range_m, last.signal) == (pytest.approx(GATES_M), pytest.approx(1.1 * FOG, rel=1e-5))
    one = invert_profile(last).measurement
    assert (one.status, one.optical_range_m) == ("ok", pytest.approx(250, rel=0.02))


def test_another_kind_of_netcdf_is_refused(tmp_path):
    netCDF4.Dataset(path := tmp_path / "other.nc", "w").close()
    with pytest.raises(InputError, match=r"other\.nc: has no beta_raw"):
        list(read_profiles(path))


def test_a_minimpl_file_cut_short(tmp_path):
    rate_mhz = np.linspace(5, 1, 50)
    profiles, notes = read(tmp_path, b"".join(minimpl_record(rate_mhz, deg) for deg in (10, 20, 30))[:-9])
    assert [(raw.azimuth_deg, raw.elevation_deg) for raw in profiles] == [(10, 2), (20, 2)]
    assert (profiles[0].range_m[1], profiles[0].signal) == (
        pytest.approx(44.97, abs=0.01),
        pytest.approx(rate_mhz),
    )
    assert notes.skipped.total() == 1


def test_a_file_past_its_limit_is_refused_unread(tmp_path):
    (path := tmp_path / "huge").write_bytes(licel_bytes(CHANNELS))
    os.truncate(path, licel.LIMIT_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 100 MB"):
        list(read_profiles(path))


WHOLE = {
    "licel": licel_bytes([("BT0", "00532.o", SUMS[:20])]),
    "messages": cl31_message(FOG[:20]) * 2,
    "minimpl": minimpl_record(np.linspace(5, 1, 12), 10) * 2,
    "table": b"time,elevation_deg,range_m,signal_532nm\n"
    + b"".join(b"2026-01-04T12:00Z,5,%d0,%d\n" % (n, 99 - n) for n in range(1, 20)),
}
DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 4),
        st.binary(max_size=4) | st.sampled_from([b"9999", b"-", b"\n", b"nan", b"e99", b"\xff" * 4]),
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("kind", WHOLE)
@given(DAMAGE)
def test_damage_gives_sound_profiles_or_an_error_that_names_the_file(tmp_path, kind, damage):
    content = bytearray(WHOLE[kind])
    for place, removed, added in damage:
        start = int(place * len(content))
        content[start : start + removed] = added
    try:
        profiles, _ = read(tmp_path, bytes(content))
    except InputError as error:
        assert "no-suffix" in str(error)
    else:
        assert profiles
        assert all(invert_profile(raw).measurement.time.year > 0 for raw in profiles)
