import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from compliance_checker.runner import CheckSuite, ComplianceChecker

from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES
from tests.support.lidars import column, minimpl_record, raw_profile, read_rows, write_table

SAMPLES = Path(__file__).parents[2] / "samples/v1/lidars"


def beam_files(folder, *elevations_deg):
    random, air = np.random.default_rng(0), ATMOSPHERES["layered"](0.1)
    files = [
        write_table(folder / f"{deg}.txt", LIDARS["scanning"].profile(air, deg, random=random), "")
        for deg in elevations_deg
    ]
    return [*files, "--wavelength-nm", 532, "--elevation-deg", ",".join(map(str, elevations_deg))]


@pytest.fixture
def sweep(tmp_path):
    range_m, random = (np.arange(300) + 0.5) * 29.979, np.random.default_rng(0)
    clear, hazy = (
        np.minimum(raw_profile(per_km, range_m).signal / 4e4 / per_km / 5, 9) for per_km in (0.2, 0.5)
    )
    rates = (random.poisson((rate + 0.1) * 15_000) / 15_000 for rate in (clear, hazy, 0 * clear))
    (path := tmp_path / "sweep.bi").write_bytes(
        b"".join(minimpl_record(rate, 10 * n, n) for n, rate in enumerate(rates))
    )
    return path


def test_an_elevation_scan_is_a_grid_and_a_picture(beamsight, tmp_path):
    out, plot = tmp_path / "section.nc", tmp_path / "section.png"
    assert beamsight("scan", *beam_files(tmp_path, 60, 30), "--output", out, "--plot", plot).status == 0
    with netCDF4.Dataset(out) as file:
        aerosol = file["aerosol_extinction_per_km"][:][file["height_m"][:] < 1000].compressed()
        assert file.constants_determined == "yes"
    assert aerosol.size > 300
    assert aerosol == pytest.approx(0.1, rel=0.1)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_undetermined_constants_are_said_everywhere(beamsight, tmp_path):
    files, out = beam_files(tmp_path, 90, 86), tmp_path / "section.nc"
    assert (
        "not determined" in beamsight("scan", *files, "--output", out, "--plot", tmp_path / "signal.png").out
    )
    assert json.loads(beamsight("scan", *files, "--json").out)["constants_determined"] is False
    with netCDF4.Dataset(out) as file:
        assert (file.constants_determined, file["extinction_per_km"][:].count()) == ("no", 0)


def test_an_azimuth_scan_gives_each_direction_and_names_the_blocked_one(beamsight, tmp_path, sweep):
    run = beamsight("scan", sweep, "--output", out := tmp_path / "map.csv", "--plot", tmp_path / "map.png")
    rows = read_rows(out)
    assert [(row["azimuth_deg"], row["status"]) for row in rows] == [
        ("0.0", "ok"),
        ("10.0", "ok"),
        ("20.0", "invalid"),
    ]
    assert column(rows, "extinction_per_km") == pytest.approx([0.2, 0.5, np.nan], rel=0.05, nan_ok=True)
    assert list(rows[0])[: len(released := list(read_rows(SAMPLES / "directions.csv")[0]))] == released
    assert "fog_front_m" in rows[0]
    assert "at azimuth 10\nNo value at azimuth 20" in run.out


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["elevation", "azimuth"])
def test_the_netcdf_files_follow_cf(beamsight, tmp_path, sweep, kind):
    out, report = tmp_path / "scan.nc", tmp_path / "report.txt"
    beamsight("scan", *(beam_files(tmp_path, 60, 30) if kind == "elevation" else [sweep]), "--output", out)
    CheckSuite.load_all_available_checkers()
    passed, _ = ComplianceChecker.run_checker(str(out), ["cf:1.11"], 0, "normal", output_filename=str(report))
    assert passed, report.read_text()


def test_a_simulated_scan_comes_back_as_its_truth(beamsight, tmp_path):
    beamsight(
        "simulate", "pulsed", "--atmosphere", "cloud", "--elevation-deg", "30:60:30", "--output", tmp_path
    )
    beamsight("scan", tmp_path / "profiles", "--output", out := tmp_path / "beams.csv")
    found, truth = (
        [row for row in read_rows(path) if 400 < float(row["range_m"]) < 1500]
        for path in (out, tmp_path / "truth.csv")
    )
    assert column(found, "extinction_per_km") == pytest.approx(column(truth, "extinction_per_km"), rel=0.05)
    assert "already holds profiles" in beamsight("simulate", "pulsed", "--output", tmp_path).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--elevation-deg 30", "several elevations"),
        ("--elevation-deg 1,2,3", "3 angles for 2"),
        ("--elevation-deg 0:9:0", "as in"),
        ("--output x.json", ".nc or .csv"),
    ],
)
def test_bad_usage_says_why(beamsight, tmp_path, options, cause):
    run = beamsight("scan", *beam_files(tmp_path, 60, 30), *options.split())
    assert (run.status, cause in run.err) == (2, True), run.err


def test_the_first_versions_files_still_open():
    with (
        netCDF4.Dataset(SAMPLES / "section.nc") as section,
        netCDF4.Dataset(SAMPLES / "directions.nc") as directions,
    ):
        assert (section.format_version, directions.format_version) == (1, 1)
        assert np.ma.median(section["aerosol_extinction_per_km"][:]) == pytest.approx(0.3, rel=0.05)
        assert directions["azimuth_deg"][:].tolist() == [0, 45]
    for name in ("beams", "directions", "iterations", "truth"):
        rows = read_rows(SAMPLES / f"{name}.csv")
        assert rows[0]["format_version"] == "1"
        assert column(rows, "mean_per_km" if name == "iterations" else "extinction_per_km")[
            0
        ] == pytest.approx(0.31, rel=0.1)
