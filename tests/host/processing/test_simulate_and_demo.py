import sys

import cv2
import pytest

from beamsight_host.cli import progress
from beamsight_host.cli.progress import progress_bar

QUICK = ["--size", "tiny", "--duration-s", 60, "--frame-rate", 0.2]


@pytest.mark.parametrize(
    ("far_end", "bits", "weather"),
    [("top", 8, "uniform"), ("bottom", 10, "changing"), ("left", 14, "patchy"), ("right", 16, "uniform")],
)
def test_simulated_frames_give_back_their_truth(beamsight, tmp_path, read_rows, far_end, bits, weather):
    options = ["--far-end", far_end, "--bit-depth", bits, "--weather", weather, "--mor-m", 300]
    assert beamsight("simulate", "--output", tmp_path, *QUICK, *options).status == 0
    run = beamsight(
        "process", tmp_path / "frames", "--unit", tmp_path / "unit.toml", "--output", tmp_path / "o.csv"
    )
    (found,), (truth,) = read_rows(tmp_path / "o.csv"), read_rows(tmp_path / "truth.csv")
    assert (found["time"], found["status"]) == (truth["time"], "ok"), run.out
    assert float(found["mor_m"]) == pytest.approx(float(truth["mor_m"]), rel=0.05)
    assert float(found["range_min_m"]) == pytest.approx(float(truth["range_min_m"]), rel=0.02)


def test_simulate_never_writes_among_other_files(beamsight, tmp_path):
    (tmp_path / "unit.toml").write_text("mine")
    run = beamsight("simulate", "--output", tmp_path, *QUICK)
    assert run.status == 2 and "not an empty folder" in run.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    "options",
    [
        ["--mor-m", "nan"],
        ["--mor-m", -5],
        ["--weather", "hail"],
        ["--size", "full", "--duration-s", 1e7, "--frame-rate", 100],
    ],
)
def test_simulate_refuses_what_it_cannot_do_and_leaves_nothing(beamsight, tmp_path, options):
    assert beamsight("simulate", "--output", tmp_path / "new", *options).status == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["simulate", "process", "demo"])
def test_help_has_an_example(beamsight, command):
    assert f"Example: beamsight {command}" in beamsight(command, "--help").out


@pytest.mark.slow
def test_the_demo_follows_the_fog(beamsight, tmp_path, read_rows):
    run = beamsight("demo", "--output", tmp_path)
    assert run.status == 0 and "True MOR" in run.out and "Retrieved" in run.out
    found, truth = read_rows(tmp_path / "results.csv"), read_rows(tmp_path / "truth.csv")
    true_m = {row["time"]: float(row["mor_m"]) for row in truth}
    ok_m = {row["time"]: float(row["mor_m"]) for row in found if row["status"] == "ok"}
    assert len(ok_m) >= 0.9 * len(true_m) and min(ok_m.values()) < 200 and max(ok_m.values()) > 15_000
    fronts = [row for row in found if row["fog_front_m"]]
    fronts_m = [float(row["fog_front_m"]) for row in fronts]
    assert fronts_m == sorted(fronts_m, reverse=True) and fronts_m[0] > 900 and fronts_m[-1] < 150
    assert sum("precipitation" in row["flags"] for row in found) >= 8
    # The front first shows in the blur at the path's very end, where only the stated uncertainty can hold.
    first = fronts[0]
    assert abs(ok_m.pop(first["time"]) - true_m[first["time"]]) < float(first["mor_uncertainty_m"])
    assert ok_m == pytest.approx({time: true_m[time] for time in ok_m}, rel=0.08)
    assert cv2.imread(str(tmp_path / "quicklook.png")).std() > 20


def test_the_fleet_demo_gets_its_options(beamsight, monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr("beamsight_host.fleet.demo.run_fleet_demo", lambda **options: calls.append(options))
    assert beamsight("demo", "--fleet", "--port", 0, "--boxes", 2, "--data-dir", tmp_path).status == 0
    assert calls == [{"port": 0, "boxes": 2, "data_dir": tmp_path}]


@pytest.mark.parametrize("terminal", [True, False])
def test_a_long_run_shows_its_progress(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(progress, "_LOG_EVERY_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Working", 8) as show:
        show(2)
    out, err = capsys.readouterr()
    assert out == "" and "Working" in err and "25%" in err
