from pathlib import Path

import numpy as np
import pytest

from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import Atmosphere, uniform
from beamsight_host.lidars.tables import read_overlap
from tests.support.lidars import column, read_rows, write_table

SAMPLE = Path(__file__).parents[2] / "samples/v1/lidars/overlap.csv"


def record(path, per_km):
    raw = LIDARS["eye-safe"].profile(Atmosphere(uniform(per_km)), random=np.random.default_rng(0))
    return write_table(path, raw, "range_m,signal_1548nm")


def test_a_level_shots_table_lets_fog_be_measured(beamsight, tmp_path):
    table, plot, out = (tmp_path / name for name in ("overlap.csv", "overlap.png", "out.csv"))
    run = beamsight("overlap", record(tmp_path / "level.csv", 0.1), "--output", table, "--plot", plot)
    assert (run.status, "warning" in run.err, plot.read_bytes()[:4]) == (0, False, b"\x89PNG")
    assert list(read_rows(table)[0]) == list(read_rows(SAMPLE)[0])
    beamsight("invert", record(tmp_path / "fog.csv", 8), "--overlap", table, "--output", out)
    (row,) = rows = read_rows(out)
    assert (row["status"], column(rows, "extinction_per_km")) == ("ok", pytest.approx(8, rel=0.03))
    assert column(rows, "range_min_m") < 150


def test_a_refused_shot_names_its_file_and_writes_nothing(beamsight, tmp_path):
    path, table = record(tmp_path / "up.csv", 0.1), tmp_path / "overlap.csv"
    run = beamsight("overlap", path, "--elevation-deg", 90, "--output", table)
    assert (run.status, "up.csv: the beam is not level" in run.err, table.exists()) == (2, True, False)


def test_the_stored_sample_opens():
    assert read_overlap(SAMPLE).at(np.array([150, 9000.0])) == pytest.approx([0.5, 1])
