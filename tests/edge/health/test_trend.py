from dataclasses import replace

import numpy as np
import pytest

from beamsight.pipeline import Pipeline
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import Scene
from beamsight_edge.health.system import processor_temperature_c
from beamsight_edge.health.trend import SensitivityTrend

MORS_M = (300, 2000, 8000)


@pytest.fixture(scope="module")
def seen():
    """What the real pipeline makes of each air, through a clean window, a dirty one and a weak laser."""
    lidar, found = SimulatedLidar(TINY), {}
    calibration = lidar.calibration()
    for state, change in {"clean": {}, "dirty": {"window": 0.7}, "faded": {"power": 0.5}}.items():
        for mor_m in MORS_M:
            scene = replace(Scene(Air.with_mor(mor_m)), **change)
            result = Pipeline(lidar.unit, calibration).measure(
                lidar.stack(scene, lidar.good_exposure(scene)), START
            )
            found[state, mor_m] = (result.measurement.extinction_per_km, result.sensitivity)
    return found


def live(trend, seen, state, days, mors_m=MORS_M):
    chance, warnings = np.random.default_rng(days), []
    for _ in range(days):
        aerosol = chance.lognormal(0, 0.15)
        for mor_m in chance.choice(mors_m, 4):
            extinction, sensitivity = seen[state, mor_m]
            trend.add(extinction, sensitivity * aerosol, 6 * 3600)
        warnings.append(trend.warning)
    return warnings


@pytest.mark.parametrize("state", ["dirty", "faded"])
def test_half_the_signal_warns_within_days_and_cleaning_clears_it(seen, state):
    trend = SensitivityTrend()
    assert not any(live(trend, seen, "clean", 60))
    trend = SensitivityTrend.model_validate_json(trend.model_dump_json())
    assert live(trend, seen, state, 6)[-1]
    assert trend.relative_sensitivity == pytest.approx(0.5, abs=0.12)
    assert not live(trend, seen, "clean", 4)[-1]


def test_a_change_of_weather_or_one_day_of_dew_is_no_dirt(seen):
    trend = SensitivityTrend()
    warnings = live(trend, seen, "clean", 20, [300]) + live(trend, seen, "clean", 20, [8000])
    warnings += live(trend, seen, "dirty", 1, [8000]) + live(trend, seen, "clean", 5)
    assert not any(warnings)


def test_the_hottest_real_zone_is_the_processors_temperature(tmp_path):
    for number, (kind, text) in enumerate([("cpu", "61500"), ("PMIC-Die", "100000"), ("gpu", "")]):
        (zone := tmp_path / f"thermal_zone{number}").mkdir()
        (zone / "type").write_text(f"{kind}\n")
        (zone / "temp").write_text(text)
    assert processor_temperature_c(tmp_path) == 61.5
