"""Real files, and the LALINET workshop's synthetic ones with their exact truth."""

import json
import re

import netCDF4
import numpy as np
import pytest

from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight_host.lidars.licel_file import parse_licel
from beamsight_host.lidars.reading import read_profiles
from tests.support.lidars import column, read_rows

DENSE_FOG = "ceilometer_20160523010012_T6052300.DAT"


@pytest.fixture
def invert(beamsight, reference, tmp_path):
    def run(name, *options):
        out, profiles = tmp_path / "out.csv", tmp_path / "p.csv"
        done = beamsight(
            "invert", reference / "data" / name, "--output", out, "--profiles", profiles, *options
        )
        assert done.status == 0, done.err
        return read_rows(out), read_rows(profiles)

    return run


@pytest.fixture
def lalinet(invert, reference, tmp_path):
    levels = np.loadtxt(reference / "data/lalinet/sonde_lalinet.txt", skiprows=1)[:, [5, 0, 1]]
    np.savetxt(
        sounding := tmp_path / "S.csv",
        levels,
        delimiter=",",
        header="height_m, pressure_hpa, temperature_c",
        comments="",
    )

    def run(name, *more):
        options = ["--wavelength-nm", 355, "--method", "fernald", "--lidar-ratio", 28, "--elevation-deg", 90]
        (row,), gates = invert(f"lalinet/{name}.txt", *options, "--sounding", sounding, *more)
        range_m, aerosol = column(gates, "range_m"), column(gates, "aerosol_extinction_per_km")
        low = aerosol[(range_m >= 300) & (range_m <= 1400)]
        assert low.size == 73
        return row["status"], low.mean(), aerosol[(range_m > 5500) & (range_m < 6500)].sum() * 0.015

    return run


def test_real_fog_agrees_with_the_ceilometers_own_optical_range(invert, reference):
    rows, _ = invert("ceilometer/raw_chm15k_lidar.nc")
    with netCDF4.Dataset(reference / "data/ceilometer/raw_chm15k_lidar.nc") as file:
        ratio = column(rows, "optical_range_m") / np.asarray(file["vor"][:])
    assert np.isfinite(ratio).sum() >= 18
    assert np.nanmedian(ratio) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["bg1e0", "bg1e4"])
@pytest.mark.parametrize("options", [("--reference", "9000:15000"), ()])
def test_the_lalinet_aerosol_within_one_percent(lalinet, name, options):
    assert lalinet(f"holger-poisson-S1k-{name}", *options)[:2] == ("ok", pytest.approx(1.1, rel=0.01))


def test_a_lalinet_reference_drowned_in_background_is_suspect(lalinet):
    assert lalinet("holger-poisson-S1k-bg1e8", "--reference", "9000:15000")[0] == "suspect"


@pytest.mark.parametrize("name", ["SynthProf_cld6km_abl1500_v2", "ristori-bg1e2"])
@pytest.mark.parametrize("options", [("--reference", "9000:15000"), ("--reference", "6500:14000"), ()])
def test_the_lalinet_weak_cloud(lalinet, name, options):
    assert lalinet(name, *options) == ("ok", pytest.approx(0.14134, rel=0.01), pytest.approx(0.2, rel=0.05))


@pytest.mark.parametrize(
    ("name", "records"),
    [
        ("cl31.DAT", 3),
        ("cl31_badtime.DAT", 5),
        ("cl51.DAT", 2),
        ("cl51-corrupted-profile.cl", 2),
        ("ct25k.dat", 3),
        ("20230612_ceilometer.txt", 8),
        ("live_20230730_001125.nc", 5),
    ],
)
def test_every_ceilometer_gives_its_records(invert, name, records):
    rows, _ = invert(f"ceilometer/{name}")
    assert (len(rows), [row for row in rows if "below_range" in row["flags"]]) == (records, [])


def test_a_log_without_messages_says_so(beamsight, reference):
    run = beamsight("invert", reference / "data/ceilometer/C4122300.DAT")
    assert (run.status, "holds no data messages" in run.err) == (2, True)


def test_fog_within_a_few_gates_is_never_ok_and_its_bounds_hold(invert, reference):
    path = reference / "data/ceilometer" / DENSE_FOG
    rows, _ = invert(f"ceilometer/{DENSE_FOG}")
    dense = [
        row
        for row, raw in zip(rows, read_profiles(path), strict=True)
        if raw.signal[4] < raw.signal[0] / 1000
    ]
    assert (len(rows), len(dense) >= 53) == (120, True)
    assert "ok" not in {row["status"] for row in dense}
    status_lines = re.findall(rb"CL\d+\x02?\r?\n(\d)\S (\S+)", path.read_bytes())
    bounds = [
        (float(row["mor_upper_bound_m"]), int(feet) * 0.3048)
        for row, (kind, feet) in zip(rows, status_lines, strict=True)
        if kind == b"4" and row["mor_upper_bound_m"]
    ]
    assert bounds
    assert all(bound_m >= own_m for bound_m, own_m in bounds)


def test_every_fog_that_puts_the_beam_out_at_once_is_below_range(reference):
    raws = read_profiles(reference / "data/ceilometer" / DENSE_FOG)
    dense = [raw for raw in raws if raw.signal[3] < raw.signal[0] / 1000]
    assert len(dense) >= 53
    assert {invert_profile(raw).measurement.flags for raw in dense} == {("below_range",)}


def test_noise_in_a_real_ceilometers_first_gates_is_no_fog(invert):
    rows, _ = invert("ceilometer/eprofile_06348_201604261055_CHM15k.nc")
    assert (len(rows), [row for row in rows if "below_range" in row["flags"]]) == (25, [])
    assert column(rows, "mor_m").min() > 1000
    assert column(rows, "range_min_m").max() < 200


def test_licel_files_read_as_an_independent_reader_reads_them(reference):
    folder = reference / "data/licel"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        file = parse_licel((folder / name).read_bytes())
        assert (file.site, str(file.stop), 90 - file.elevation_deg) == (
            expected["site"],
            expected["stop"],
            expected["zenith"],
        )
        found = {one.name: (one.sums.sum(), one.sums.size, one.shots, one.analog) for one in file.channels}
        assert found == {
            key: (one["raw_sum"], one["bins"], one["shots"], one["analog"])
            for key, one in expected["channels"].items()
        }


@pytest.mark.parametrize(("station", "wavelength_nm"), [("manaus", 355), ("saopaulo", 532)])
def test_fernald_finds_clean_air_in_real_licel_files(invert, station, wavelength_nm):
    rows, _ = invert(f"licel/{station}", "--wavelength-nm", wavelength_nm, "--method", "fernald")
    assert {row["status"] for row in rows} == {"ok"}
    assert all(0.03 < per_km < 0.5 for per_km in column(rows, "extinction_per_km"))


@pytest.mark.slow
def test_the_minimpl_scan_has_one_blocked_direction_and_no_walls_made_of_noise(reference):
    found = [
        (raw.azimuth_deg, invert_profile(raw).measurement)
        for raw in read_profiles(reference / "data/minimpl")
    ]
    assert (len(found), [deg for deg, one in found if one.status == "invalid"]) == (102, [70])
    assert not any(one.hard_target_range_m for _, one in found)
    trusted = [one.extinction_per_km for _, one in found if one.status == "ok"]
    assert len(trusted) > 90
    assert 0.1 < min(trusted) < max(trusted) < 0.25
