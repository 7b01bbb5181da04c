from datetime import timedelta

import netCDF4
import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight_host.lidars.minimpl import _import_mpl2nc
from beamsight_host.lidars.reading import read_profiles
from beamsight_host.lidars.source import Notes, Selection
from tests.support.lidars import NOON, fog_backscatter, minimpl_record, write_ceilometer_netcdf

GATES_M = np.arange(7.5, 3000, 15.0)
FOG = fog_backscatter(GATES_M, 12)
BINS_M = 29.9792458 * (np.arange(500) + 0.5)
HAZE_MHZ = (
    np.random.default_rng(0).poisson(15_000 * (3e6 * np.exp(-0.6e-3 * BINS_M) / BINS_M**2 + 0.01)) / 15_000
)


@pytest.fixture
def chm15k(tmp_path):
    with netCDF4.Dataset(write_ceilometer_netcdf(tmp_path / "c.nc", GATES_M, [FOG, FOG]), "a") as file:
        yield file


def read(file, **choices):
    file.sync()
    return list(read_profiles(file.filepath(), Selection(**choices), notes := Notes())), notes.lines()


@pytest.mark.parametrize("version", ["17.05.1 2.13 1.040 0", "1.040", 0.743])
def test_a_chm15k_that_says_firmware_version(chm15k, version):
    del chm15k.software_version
    chm15k.firmware_version = version
    (raw, _), notices = read(chm15k)
    assert (raw.signal, notices) == (pytest.approx(FOG, rel=1e-6), [])


def test_the_met_offices_chm15k_has_kilometres_hours_and_another_signal(chm15k):
    chm15k["range"].units, chm15k["range"][:] = "km", GATES_M / 1000
    chm15k.renameVariable("time", "unused")
    hours = chm15k.createVariable("time", "f4", ("time",))
    hours.units, hours[:] = "hours since 2026-01-04 00:00:00 +00:00", [0, 12 + 17 / 3600]
    chm15k.createVariable("beta", "f4", ("time", "range"))[:] = chm15k["beta_raw"][:]
    chm15k["beta_raw"][:] = [FOG / GATES_M**2] * 2
    (first, raw), _ = read(chm15k)
    assert (first.time, raw.time) == (NOON - timedelta(hours=12), NOON + timedelta(seconds=17))
    assert (raw.range_m, raw.signal) == (pytest.approx(GATES_M), pytest.approx(FOG, rel=1e-6))


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (
            lambda file: file.delncattr("software_version"),
            "no attribute software_version or firmware_version",
        ),
        (lambda file: file["time"].delncattr("units"), "variable time has no attribute units"),
        (lambda file: file.renameVariable("range", "other"), "no variable range"),
        (lambda file: file.setncattr("software_version", "11.07.1 2.12 0.553"), "no variable stddev"),
    ],
)
def test_what_a_file_lacks_is_named(chm15k, damage, named):
    damage(chm15k)
    with pytest.raises(InputError, match=rf"c\.nc: .*{named}"):
        read(chm15k)


def test_without_a_zenith_the_beam_is_said_to_be_taken_as_vertical(chm15k):
    chm15k.renameVariable("zenith", "other")
    (raw, _), (notice,) = read(chm15k)
    assert (raw.elevation_deg, "no zenith" in notice) == (90, True)
    assert read(chm15k, elevation_deg=0)[1] == []


def test_a_minimpls_own_netcdf_and_mpl2ncs_give_what_its_binary_file_does(tmp_path):
    (binary := tmp_path / "m.bi").write_bytes(minimpl_record(HAZE_MHZ, 40))
    mpl2nc = _import_mpl2nc()
    mpl2nc.write(mpl2nc.read_mpl(binary), tmp_path / "converted.nc")
    with netCDF4.Dataset(tmp_path / "own.nc", "w") as file:
        file.createDimension("time", 1)
        file.createDimension("range_raw", BINS_M.size)
        file.createVariable("range_raw", "f4", ("range_raw",))[:] = (BINS_M + BINS_M[0]) / 1000
        file.createVariable("copol_raw", "f4", ("time", "range_raw"))[:] = HAZE_MHZ
        names = ("year", "month", "day", "hour", "minute", "second", "elevation_angle", "azimuth_angle")
        for name, value in zip(names, (2026, 1, 4, 12, 0, 0, 2, 40), strict=True):
            file.createVariable(name, "f4", ("time",))[:] = value
        file["copol_raw"].setncattr("valid_range", "0 to 100")
    for name in ("m.bi", "own.nc", "converted.nc"):
        (raw,) = read_profiles(tmp_path / name)
        assert (raw.time, raw.elevation_deg, raw.azimuth_deg) == (NOON, 2, 40)
        assert (raw.range_m, raw.shots) == (pytest.approx(BINS_M, rel=1e-5), pytest.approx(75_000, rel=0.5))
        one = invert_profile(raw).measurement
        assert (one.status, one.extinction_per_km) == ("ok", pytest.approx(0.3, rel=0.05))


def test_a_minimpl_without_a_table_allows_for_its_slow_overlap(tmp_path):
    overlap = 1 - 0.18 * np.exp(1 - np.maximum(BINS_M, 500) / 1000)
    sky_mhz = HAZE_MHZ[-1]
    (path := tmp_path / "m.bi").write_bytes(minimpl_record((HAZE_MHZ - sky_mhz) * overlap + sky_mhz, 40))
    (raw,) = read_profiles(path, notes=(notes := Notes()))
    one = invert_profile(raw).measurement
    assert 0.02 < 0.3 - one.extinction_per_km < one.extinction_uncertainty_per_km < 0.09
    assert any("--overlap" in notice for notice in notes.notices)
