from datetime import timedelta

import cv2
import numpy as np
import pytest

from beamsight.measurement import Measurement
from beamsight.profiles import ExtinctionProfile, SignalProfile
from beamsight.result import Result
from beamsight.simulation.lidar import START
from beamsight_host.plots.history import History
from beamsight_host.plots.quicklook import Quicklook

RANGE_M = np.linspace(20, 400, 50)


def result(minute, mor_m, unit="box", **fog):
    fields = {"time": START + timedelta(minutes=minute), "unit": unit, **fog}
    if mor_m is None:
        return Result(Measurement(status="invalid", flags=("no_beam",), **fields))
    signal = SignalProfile(RANGE_M, np.exp(-6 * RANGE_M / mor_m), RANGE_M * 1e-6, 532)
    extinction = ExtinctionProfile(RANGE_M, np.full(50, 3000 / mor_m))
    return Result(Measurement(status="ok", mor_m=mor_m, **fields), signal, extinction)


def test_process_draws_a_quicklook(process, site):
    assert process("--plot", "plots/out.png")[0].status == 0
    assert [path.name for path in (site / "plots").iterdir()] == ["out.png"]
    assert cv2.imread("plots/out.png").std() > 20


def test_the_panels_show_the_values_and_leave_gaps_blank():
    quicklook = Quicklook()
    for minute, mor_m in [(1, 600), (0, 300), (2, None), (3, 1000), (30, 1500)]:
        quicklook.add(result(minute, mor_m))
    panels = {axes.get_title("left"): axes for axes in quicklook.figure().axes}
    lines = {line.get_label(): line for line in panels["Visibility"].lines}
    assert lines["ok"].get_ydata().tolist() == [300, 600, 1000, 1500]
    assert len(lines["invalid"].get_xdata()) == 1
    (mesh,) = panels["Extinction along the beam"].collections
    minutes = np.diff(mesh.get_coordinates()[0, :, 0]) * 1440
    cells = np.ma.masked_invalid(mesh.get_array()[100])
    assert cells.compressed().tolist() == pytest.approx([10, 5, 3, 2])
    assert minutes[~cells.mask].tolist() == pytest.approx([1] * 4)


@pytest.mark.filterwarnings("error")
def test_the_front_and_the_droplets_are_drawn_where_there_are_any():
    quicklook = Quicklook()
    quicklook.add(result(0, 5000))
    assert "Fog droplets" not in [axes.get_title("left") for axes in quicklook.figure().axes]
    quicklook.add(result(1, 200, droplet_radius_um=6.5))
    quicklook.add(result(2, 2000, fog_front_m=310))
    panels = {axes.get_title("left"): axes for axes in quicklook.figure().axes}
    assert np.nanmax(panels["Fog droplets"].lines[0].get_ydata()) == 6.5
    assert np.nanmax(panels["Extinction along the beam"].lines[0].get_ydata()) == 310
    assert panels["Extinction"].lines[-1].get_label() == "Fog front, 310 m"


@pytest.mark.filterwarnings("error")
def test_a_run_with_no_value_and_an_awkward_name_is_still_drawn(tmp_path):
    quicklook = Quicklook()
    quicklook.add(result(0, None, unit=r"桥 $\frac$ <b>"))
    quicklook.save(tmp_path / "out.svg")
    assert "No profiles" in (tmp_path / "out.svg").read_text("utf-8")


def test_a_long_run_keeps_every_value_and_an_even_selection_of_the_profiles():
    history = History()
    for minute in range(3000):
        history.add(result(minute, 500))
    assert history.series().shape == (3, 3000)
    assert 500 < len(history.profiles) <= 1024
    assert len(set(np.diff([time_s for time_s, _ in history.profiles]))) == 1
