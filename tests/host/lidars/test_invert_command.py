import json
from dataclasses import replace
from unittest.mock import Mock

import netCDF4
import numpy as np
import pytest

from beamsight_host.lidars import batches
from beamsight_host.processing import sharing
from beamsight_host.processing.sharing import worker_pool
from tests.support.lidars import (
    cl31_message,
    column,
    fog_backscatter,
    licel_bytes,
    raw_profile,
    read_rows,
    write_table,
)

GATES_M = np.arange(5, 3000, 10.0)


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "lidar.csv", raw_profile(2.0, background=50), "range_m,signal_1064nm")


def test_a_log_to_every_output(beamsight, tmp_path):
    log = [cl31_message(fog_backscatter(GATES_M, 12), second) for second in (15, 30, 45, 75)]
    (path := tmp_path / "roof.dat").write_bytes(b"".join([*log, log[0][:200]]))
    out, profiles, plot = (tmp_path / name for name in ("out.csv", "p.csv", "out.png"))
    run = beamsight(
        "invert", path, "--averaging-s", 60, "--output", out, "--profiles", profiles, "--plot", plot
    )
    rows = read_rows(out)
    assert (run.status, "skipped 1 bad record" in run.err) == (0, True)
    assert [(row["time"][11:], row["unit"], row["status"]) for row in rows] == [
        ("12:01:00Z", "roof", "ok"),
        ("12:02:00Z", "roof", "ok"),
    ]
    assert column(rows, "mor_m") == pytest.approx(250, rel=0.02)
    assert list(read_rows(profiles)[0])[:4] == [
        "time",
        "range_m",
        "extinction_per_km",
        "aerosol_extinction_per_km",
    ]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("workers_start", [True, False])
def test_several_cores_write_what_one_does(beamsight, tmp_path, monkeypatch, workers_start):
    monkeypatch.setattr(batches, "PROFILES_BEFORE_WORKERS", 5)
    monkeypatch.setattr(batches, "_MAX_BATCH_BLOCKS", 1)
    pools = []

    def started_pool(*arguments):
        if not workers_start:
            raise OSError("no semaphores")
        (pool := worker_pool(*arguments)).submit(abs, 0).result()
        pools.append(Mock(wraps=pool.submit))
        monkeypatch.setattr(pool, "submit", pools[0])
        return pool

    monkeypatch.setattr(sharing, "worker_pool", started_pool)
    log = [cl31_message(fog_backscatter(GATES_M, 5 + second), second) for second in range(70)]
    (path := tmp_path / "roof.dat").write_bytes(b"".join(log))
    for cores in (1, 2):
        outputs = ("--output", tmp_path / f"{cores}.csv", "--profiles", tmp_path / f"p{cores}.csv")
        assert beamsight("invert", path, "--threads", cores, *outputs).status == 0
    assert list(column(read_rows(tmp_path / "2.csv"), "sequence")) == list(range(1, 71))
    for name in ("{}.csv", "p{}.csv"):
        assert (tmp_path / name.format(2)).read_bytes() == (tmp_path / name.format(1)).read_bytes()
    # The first two calls only ask whether the worker is up.
    assert [pool.call_count > 2 for pool in pools] == [True] * workers_start


def test_licel_files_with_darks_and_an_overlap_table(beamsight, tmp_path):
    range_m = np.arange(3.75, 6000, 7.5)
    ripple = 2e4 * (2 + np.sin(range_m / 300))
    sums = raw_profile(1.0, range_m).signal / 5 * np.minimum(range_m / 600, 1) ** 2 + ripple
    (tmp_path / "dark").mkdir()
    for name, values in (("lit", sums), ("dark/1", ripple), ("dark/2", ripple)):
        (tmp_path / name).write_bytes(licel_bytes([("BT0", "01064.o", values)], zenith="90"))
    np.savetxt(
        overlap := tmp_path / "overlap.txt", np.column_stack([range_m, np.minimum(range_m / 600, 1) ** 2])
    )
    beamsight(
        "invert",
        tmp_path / "lit",
        "--dark",
        tmp_path / "dark",
        "--overlap",
        overlap,
        "--output",
        out := tmp_path / "out.nc",
    )
    with netCDF4.Dataset(out) as file:
        assert (file["extinction_per_km"][0], file["range_min_m"][0]) == pytest.approx((1.0, 439), rel=0.02)
        assert json.loads(file.settings)["dark"] == "given"


def test_the_iterations_are_shown_and_saved(beamsight, tmp_path, table):
    run = beamsight(
        "invert", table, "--method", "collis-klett", "--iterations", history := tmp_path / "steps.csv"
    )
    assert "Optical range along the beam: 1,500 m" in run.out
    assert column(read_rows(history), "mean_per_km") == pytest.approx([2.0], rel=0.005)


def test_a_range_corrected_table_without_a_header(beamsight, tmp_path):
    raw = raw_profile(2.0)
    path = write_table(tmp_path / "plain.txt", replace(raw, signal=raw.signal * raw.range_m**2), "")
    run = beamsight("invert", path, "--wavelength-nm", 1064, "--range-corrected", "--max-range-m", 900)
    assert "to 900 m: 2 +/-" in run.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method magic", "unknown method"),
        ("--model magic", "magic"),
        ("--method fernald --reference 9000", "as in 9000:15000"),
        ("--method fernald --reference 9000:15000", "holds no gate"),
        ("--method fernald --reference 2000:1000", "near to far"),
        ("--reference 1000:2000", "fernald"),
        ("--lidar-ratio nan", "lidar ratio"),
        ("--klett-k 2", "from 0.67"),
        ("--averaging-s 0", "averaging time"),
        ("--min-range-m 9000", "nothing is left"),
        ("--range-offset-m 9000", "beyond its pulse"),
        ("--elevation-deg nan", "elevation"),
        ("--background inf", "finite"),
        ("--wavelength-nm 532", "measured at 1064 nm"),
        ("--sounding nowhere.csv", "nowhere.csv"),
        ("--iterations steps.csv", "collis-klett"),
        ("--profiles lidar.csv", "also an input"),
        ("--plot out.gif", ".png"),
    ],
)
def test_bad_usage_is_one_line_and_keeps_the_old_results(
    beamsight, tmp_path, monkeypatch, table, options, cause
):
    monkeypatch.chdir(tmp_path)
    (out := tmp_path / "out.csv").write_text("old")
    run = beamsight("invert", table, "--output", out, *options.split())
    assert (run.status, run.err.count("\n"), cause in run.err) == (2, 1, True), run.err
    assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("old", 2)
