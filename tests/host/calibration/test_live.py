"""The guided run on a camera, with the simulator's geometry hidden from it."""

from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.formats.calibration.install import install_bundle
from beamsight.formats.calibration.loading import load_calibration
from beamsight.formats.unit.reader import load_unit
from beamsight.pipeline import Pipeline
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import SMALL, TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import Scene
from beamsight_edge.cameras.simulated_unit import instrument_of
from beamsight_host.calibration.bundling import make_bundle
from beamsight_host.calibration.commissioning import Commissioning
from beamsight_host.calibration.guided import run_all_steps
from beamsight_host.calibration.report import Step
from beamsight_host.calibration.session import Session
from beamsight_host.calibration.sources import hardware
from beamsight_host.calibration.sources.bench import View
from beamsight_host.calibration.sources.live import LiveFrames
from beamsight_host.calibration.sources.simulated import SimulatedBench
from tests.support.box import box_unit
from tests.support.calibration import NO_OPTICS, ScriptedTechnician, finding, unit_of, write_unit

HIDDEN = [
    SMALL,
    replace(
        SMALL, far_end="right", baseline_m=0.6, lens_to_sensor_mm=180, sensor_tilt_deg=14, vanishing_row=41.7
    ),
    replace(SMALL, far_end="bottom", bit_depth=14, pixel_um=4.8, lens_to_sensor_mm=150, vanishing_row=95.2),
]


def built_as(instrument):
    return box_unit(instrument=instrument, capture={"device": "uniform:5000", "exposure_ms": 20})


def guide(unit, bench, technician, given=(), skip=()):
    job = Commissioning(Session(unit), LiveFrames(bench, unit, technician, given), technician, "tester")
    with closing(bench.camera):
        run_all_steps(job, skip)
    return job.session


@pytest.mark.slow
@pytest.mark.parametrize("hidden", HIDDEN, ids=lambda instrument: instrument.far_end)
def test_hidden_geometry_gives_ranges_within_1_percent_and_visibility_within_3(tmp_path, hidden):
    unit = write_unit(tmp_path, hidden, NO_OPTICS | {"camera.pixel_um": None})
    bench = SimulatedBench(built_as(hidden))
    session = guide(unit, bench, ScriptedTechnician(present=False), bench.targets)
    made = make_bundle(session, "tester")
    install_bundle(made.path, unit)

    unit, lidar = load_unit(unit.path), SimulatedLidar(instrument_of(built_as(hidden)))
    calibration, true_m = load_calibration(unit), np.geomspace(hidden.nearest_range_m, 1000, 40)
    range_errors = calibration.range_map.range_m([hidden.stored_pixel(z) for z in true_m]) / true_m - 1
    mor_errors = []
    for mor_m in (200, 2000, 20_000):
        scene = Scene(Air.with_mor(mor_m))
        stack = lidar.stack(scene, lidar.good_exposure(scene))
        measurement = Pipeline(unit, calibration).measure(stack, START).measurement
        assert (measurement.status, measurement.calibration_id) == ("ok", made.manifest.id)
        mor_errors.append(measurement.mor_m / mor_m - 1)
    print(f"range {np.abs(range_errors).max():.2%}, MOR {np.abs(mor_errors).max():.2%}")
    assert np.abs(range_errors).max() < 0.01
    assert np.abs(mor_errors).max() < 0.03
    gain = lidar.instrument.full_scale / lidar.instrument.full_well_electrons
    assert calibration.noise.gain_counts_per_electron == pytest.approx(gain, rel=0.02)


class ClumsyBench(SimulatedBench):
    """The cap is forgotten once, and the target typed as 59 m stands at 95 m."""

    def __init__(self, forgets_cap):
        super().__init__(built_as(TINY))
        self.forgets_cap, self.views = forgets_cap, []

    def viewing(self, view, range_m=None, calibration=None):
        self.views.append((view, range_m))
        if view == View.CAP and self.forgets_cap:
            view, self.forgets_cap = View.LAMP, False
        return super().viewing(view, 95 if range_m == 59 else range_m)


@pytest.mark.slow
def test_a_technician_mends_mistakes_and_resumes_without_walking_twice(tmp_path):
    unit = write_unit(tmp_path, TINY, NO_OPTICS)
    first = ScriptedTechnician("", "", "", "31", "3o", "59", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        guide(unit, ClumsyBench(forgets_cap=True), first)
    assert [(report.step, report.passed) for report in first.reports] == [
        ("dark", False), ("dark", True), ("flat", True), ("camera", True),
    ]  # fmt: skip
    assert any("'3o' is not a target's distance" in line for line in first.heard)

    second, bench = ScriptedTechnician("290", "810", "", "", "2=95", "", ""), ClumsyBench(forgets_cap=False)
    session = guide(unit, bench, second)
    assert "'target 2' is given as 59 m" in finding(second.reports[0], "Distances").detail
    assert [one for one in bench.views if one[0] != View.SKY] == [
        (View.TARGET, 290),
        (View.TARGET, 810),
        (View.BEAM, None),
    ]
    assert [target.range_m for target in session.reports[Step.RANGE].targets] == [31, 95, 290, 810]
    assert [report.passed for report in session.reports.values()] == [True] * 5
    assert not second.answers


@pytest.mark.slow
def test_a_warning_lets_the_technician_add_a_target(tmp_path):
    technician = ScriptedTechnician("720", "", "r", "60", "400", "")
    others = [step for step in Step if step != Step.RANGE]
    guide(write_unit(tmp_path), SimulatedBench(built_as(TINY)), technician, skip=others)
    assert [finding(report, "Distances").verdict for report in technician.reports] == ["warn", "pass"]
    assert {one.verdict for one in technician.reports[-1].findings} == {"pass"}
    assert [target.range_m for target in technician.reports[-1].targets] == [720, 60, 400]


@pytest.fixture
def laser_states(monkeypatch):
    states = []

    @contextmanager
    def attended(laser, *_):
        states.append(laser)
        try:
            yield
        finally:
            states.append("released")

    monkeypatch.setattr(hardware, "attended", partial(attended, False))
    monkeypatch.setattr(hardware, "firing", partial(attended, True))
    return states


@contextmanager
def wired_bench(technician, allow_laser=False):
    with closing(SimulatedBench(built_as(TINY)).camera) as camera:
        yield hardware.HardwareBench(
            camera, unit_of(changes={"controller.port": "unused"}), technician, allow_laser
        )


@pytest.mark.parametrize("technician", [ScriptedTechnician(""), ScriptedTechnician(present=False)])
def test_neither_a_bare_enter_nor_a_script_fires_the_laser(laser_states, technician):
    with wired_bench(technician) as bench, pytest.raises(InputError, match="laser"), bench.viewing(View.BEAM):
        pass
    assert laser_states == []


def test_the_laser_is_on_only_for_a_target_or_the_beam_and_goes_off_after_a_fault(laser_states):
    with wired_bench(ScriptedTechnician("y", "Y")) as bench:
        for view in View:
            with pytest.raises(ZeroDivisionError), bench.viewing(view, 100):
                raise ZeroDivisionError
    assert laser_states[::2] == [view in (View.TARGET, View.BEAM) for view in View]
    assert laser_states[1::2] == ["released"] * len(View)
