from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray

from beamsight import ExtinctionProfile, InputError, Measurement, Result, to_dataset, write_results
from beamsight.formats.results.profile_table import open_profiles

SAMPLES = Path(__file__).parents[2] / "samples/v1"
NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)
FIRST = Measurement(time=NOON, unit="=Süd, 1", status="suspect", flags=("a", "b"), mor_m=1234.5, frames=7)
SECOND = Measurement(time=NOON + timedelta(seconds=60.25), unit="=Süd, 1", status="invalid")
PROFILE = ExtinctionProfile(np.array([10.0, 20.0]), np.array([1.5, 2.5]))
RESULTS = [Result(FIRST, None, PROFILE), Result(SECOND)]


def test_results_in_memory():
    data = to_dataset(iter(RESULTS))
    np.testing.assert_equal(
        data.time.values, np.array(["2026-01-04T12:00", "2026-01-04T12:01:00.25"], "M8[ns]")
    )
    np.testing.assert_equal(data.mor_m.values, [1234.5, np.nan])
    np.testing.assert_equal(data.extinction_profile_per_km.values, [[1.5, 2.5], [np.nan] * 2])
    assert (data.status.values.tolist(), data.flags.values.tolist()) == (["suspect", "invalid"], ["a b", ""])
    assert data.mor_m.units == "m" and "range_m" in data.coords


@pytest.mark.parametrize("suffix", ["csv", "json", "nc"])
@pytest.mark.parametrize("results", [RESULTS, [*RESULTS, *RESULTS]], ids=["time", "record"])
def test_every_format_reads_back_alike(tmp_path, suffix, results):
    write_results(path := tmp_path / f"out.{suffix}", results)
    found = to_dataset(str(path))
    xarray.testing.assert_equal(
        found, to_dataset(results if suffix == "nc" else [r.measurement for r in results])
    )
    found.to_netcdf(tmp_path / "again.nc")


def test_a_boxs_lines_from_two_releases(tmp_path):
    older = FIRST.model_dump_json(exclude={"fog_front_m"})
    (path := tmp_path / "box.log").write_text(
        f"{older}\n{SECOND.replace(fog_front_m=80).model_dump_json()}\n"
    )
    np.testing.assert_equal(to_dataset(path).fog_front_m.values, [np.nan, 80])


def test_a_table_of_profiles(tmp_path):
    with open_profiles(path := tmp_path / "p.csv") as profiles:
        profiles.write(FIRST.time, PROFILE)
        profiles.write(SECOND.time, ExtinctionProfile(np.array([30.0]), np.array([4.0])))
    np.testing.assert_equal(to_dataset(path).extinction_profile_per_km.values, [[1.5, 2.5], [4, np.nan]])


@pytest.mark.parametrize("name", ["results.csv", "results.json", "results.nc"])
def test_the_first_releases_files(name):
    data = to_dataset(SAMPLES / "results" / name)
    assert (data.mor_m.values[0], data.unit.values[0], data.status.values[1]) == (
        152.25,
        "Brücke, Nord",
        "invalid",
    )


def test_a_scans_files():
    tables = [to_dataset(SAMPLES / "lidars" / f"directions.{suffix}") for suffix in ("csv", "nc")]
    np.testing.assert_allclose(*(table.mor_m.values for table in tables), rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,range_m,extinction_per_km\n2026-01-04T12:00Z,1,2\n2026-01-04T12:00Z,,2\n", "line 3.*number"),
        ("time,wind\n2026-01-04T12:00Z,3\n", "Beamsight's results"),
        ("time,status,mor_m\n2026-01-04T12:00Z,fine,3\n", "line 2.*ok, suspect"),
        ("time,mor_m,format_version\n2026-01-04T12:00Z,3,2\n", "later release"),
        ("time,mor_m,frames\n2026-01-04T12:00Z,300,2\n2026-01-04T12:01Z,3", "cut short"),
        (
            '{"format_version": 1,\n"settings": {},\n"measurements": [\n{"time": "2026-01-04T12:00Z"},',
            "cut short",
        ),
    ],
)
def test_other_files_are_refused(tmp_path, text, cause):
    (path := tmp_path / "out.csv").write_text(text)
    with pytest.raises(InputError, match=f"out.csv.*{cause}"):
        to_dataset(path)


def test_a_dataset_saved_by_xarray_reads_back(tmp_path):
    (data := to_dataset(RESULTS)).to_netcdf(tmp_path / "saved.nc")
    xarray.testing.assert_equal(to_dataset(tmp_path / "saved.nc"), data)
