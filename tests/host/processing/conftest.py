import csv
import shutil

import pytest

from beamsight.simulation.campaign import Campaign
from beamsight.simulation.dataset import write_dataset
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.weather import Weather


@pytest.fixture(scope="session")
def _recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    write_dataset(folder, Campaign(SimulatedLidar(TINY), Weather(mor_m=300), 240, 0.2, scene_step_s=240))
    return folder


@pytest.fixture
def site(_recorded, tmp_path, monkeypatch):
    """The working folder: four minutes of twelve frames in fog of 300 m, with unit.toml, darks and flats."""
    monkeypatch.chdir(shutil.copytree(_recorded, tmp_path / "site"))
    return tmp_path / "site"


@pytest.fixture
def read_rows():
    return lambda path: list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture
def process(beamsight, site, read_rows):
    """Runs `process` in `site`, and gives the run and its rows (None if no file was written)."""

    def run(*options, frames="frames"):
        (output := site / "out.csv").unlink(missing_ok=True)
        done = beamsight("process", frames, "--unit", "unit.toml", "--output", output, *options)
        return done, read_rows(output) if output.exists() else None

    return run
