import io
import json
import sys
from pathlib import Path

import pytest

from beamsight.formats.tables.reader import read_table

SAMPLES = Path(__file__).parents[2] / "samples" / "v1" / "comparison"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in {
        "lidar.csv": [550, 2200, 8800, 31_000],
        "$meter$.csv": [500, 2000, 8000, 20_000],
    }.items():
        rows = [f"2026-02-03T12:0{minute}:00Z,{value}\n" for minute, value in enumerate(values)]
        Path(name).write_text("time,mor_m\n" + "".join(rows))


def test_a_plain_csv_serves_as_either_side(beamsight):
    for sides, ratio in ((("lidar.csv", "$meter$.csv"), 1.1), (("$meter$.csv", "lidar.csv"), 1 / 1.1)):
        run = beamsight("compare", *sides, "--json")
        figures = json.loads(run.out)
        assert (run.status, run.err, figures["pairs"], figures["censored"]) == (0, "", 3, 1)
        assert (figures["median_ratio"], figures["correlation"]) == pytest.approx((ratio, 1))


def test_the_text_the_pairs_and_the_plot(beamsight):
    run = beamsight("compare", "lidar.csv", "$meter$.csv", "--output", "pairs.csv", "--plot", "plot.png")
    assert "1 at the ceiling of 20,000 m" in run.out and "14.1%" in run.out
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    for path in (Path("pairs.csv"), SAMPLES / "pairs.csv"):
        assert read_table(path).require("reference_mor_m").numbers().tolist() == [500, 2000, 8000]


def test_the_figures_keep_the_fields_of_version_1(beamsight):
    beamsight("compare", "lidar.csv", "$meter$.csv", "--output", "figures.json")
    now, then = (json.loads(path.read_text()) for path in (Path("figures.json"), SAMPLES / "figures.json"))
    assert then.keys() <= now.keys() and now["bias_m"] == pytest.approx(then["bias_m"])


def test_only_readings_at_the_ceiling_give_no_figures(beamsight):
    run = beamsight("compare", "lidar.csv", "$meter$.csv", "--ceiling-m", 100, "--json", "--plot", "plot.svg")
    figures = json.loads(run.out)
    assert (run.status, figures["pairs"], figures["censored"], figures["correlation"]) == (0, 0, 4, None)


def test_a_person_is_asked_until_the_answer_fits(beamsight, monkeypatch):
    Path("bare.csv").write_text("time,mor\n2026-02-03T12:00:00Z,0.5\n")
    monkeypatch.setattr(sys, "stdin", io.StringIO("furlongs\nKM\n"))
    assert beamsight("compare", "lidar.csv", "bare.csv").status == 2
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    run = beamsight("compare", "lidar.csv", "bare.csv", "--json")
    assert json.loads(run.out)["median_ratio"] == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--averaging-s", "nan"], "--averaging-s must be"),
        (["--ceiling-m", "-1"], "--ceiling-m must be"),
        (["--reference-zone", "Mars"], "unknown time zone"),
        (["--output", "lidar.csv"], "lidar.csv"),
        (["--output", "out.xlsx"], "expected a name ending in .csv"),
        (["--plot", "out.doc"], "expected a plot's name"),
        (["--reference-column", "wind"], "has no column of 'wind'"),
        (["--clock-offset-s", "86400"], "no common times"),
    ],
)
def test_bad_options_get_one_line(beamsight, options, cause):
    run = beamsight("compare", "lidar.csv", "$meter$.csv", *options)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1) and cause in run.err


def test_every_real_file_is_read_with_no_options(beamsight, reference):
    paths = sorted((reference / "data" / "visibility").iterdir())
    figures = [json.loads(beamsight("compare", path, path, "--json").out) for path in paths]
    assert [(each["pairs"], each["censored"]) for each in figures] == [(3, 0), (3, 0), (2, 0), (989, 451)]
