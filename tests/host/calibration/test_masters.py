from dataclasses import replace

import numpy as np
import pytest

from beamsight.imaging.calibration import Calibration
from beamsight.imaging.frame import Exposure
from beamsight.simulation.instrument import TINY
from beamsight.simulation.lidar import FLAT_EXPOSURE, SimulatedLidar
from beamsight_host.calibration.steps.dark import dark_step
from beamsight_host.calibration.steps.flat import flat_step
from tests.support.calibration import finding, series_of, unit_of, verdicts

UNIT = unit_of()
ROWS, COLUMNS = np.indices(TINY.shape) / np.array(TINY.shape)[:, None, None]
CORNER = np.exp(-(ROWS**2 + (1 - COLUMNS) ** 2) / 0.05).astype(np.float32)


@pytest.fixture
def lidar():
    return SimulatedLidar(replace(TINY, hot_pixel_share=1e-3, dead_pixel_share=4e-4))


def darks(lidar, light=0.0, times_ms=(8, 128), celsius=20.0):
    return [series_of(lambda ms=ms: lidar.lit_frame(light, Exposure(ms, 0.0), celsius)) for ms in times_ms]


def flat_of(lidar, level, pattern=1.0):
    rate = level * TINY.full_well_electrons * 1000 / FLAT_EXPOSURE.scale * pattern
    dark = dark_step(darks(lidar, times_ms=[8]), UNIT).calibration
    return flat_step([series_of(lambda: lidar.lit_frame(rate, FLAT_EXPOSURE))], dark, UNIT)


@pytest.mark.parametrize("celsius", [20, 50])
def test_good_darks_pass_and_every_hot_pixel_is_found(lidar, celsius):
    outcome = dark_step(darks(lidar, celsius=celsius), UNIT)
    assert set(verdicts(outcome.results).values()) == {"pass"}
    glow = lidar.sensor.expect(0.0, Exposure(128, 0), celsius).mean
    np.testing.assert_array_equal(outcome.calibration.bad_pixels, glow > np.median(glow) + 100)
    assert outcome.calibration.bad_pixels.sum() == 12


@pytest.mark.parametrize(
    ("light", "times_ms", "verdict", "sign"),
    [
        (2000 * CORNER, [128], "fail", "a glow of"),
        (450 * CORNER, [128], "warn", "at the top right"),
        (2500 * ROWS.astype(np.float32), [128], "fail", "brighter at the bottom"),
        (2000.0, [8, 128], "fail", "faster than dark current"),
        (20_000.0, [128], "fail", "too bright for darks"),
    ],
)
def test_a_light_leak_is_caught(lidar, light, times_ms, verdict, sign):
    leak = finding(dark_step(darks(lidar, light, times_ms), UNIT).results, "Light leak")
    assert (leak.verdict, sign in leak.detail, "cloth" in leak.remedy) == (verdict, True, True)


def test_darks_of_another_season_join_the_library(lidar):
    summer = dark_step(darks(lidar, celsius=30), UNIT).calibration
    both = dark_step(
        darks(lidar, celsius=-5) + darks(lidar, times_ms=[8], celsius=31), UNIT, summer
    ).calibration
    settings = sorted((dark.exposure.exposure_ms, dark.temperature_c) for dark in both.darks)
    assert settings == [(8, -5), (8, 31), (128, -5), (128, 30)]


@pytest.mark.parametrize(("lit", "verdict"), [(1, "warn"), (5, "fail")])
def test_a_cap_that_lifted_for_a_moment_or_for_long(lidar, lit, verdict):
    light = iter([5000.0] * lit + [0.0] * 16)
    series = series_of(lambda: lidar.lit_frame(next(light), Exposure(128, 0)), 16)
    assert verdicts(dark_step([series], UNIT).results)["Frames"] == verdict


def test_two_frames_are_too_few(lidar):
    outcome = dark_step([series_of(lambda: lidar.dark_frame(FLAT_EXPOSURE), 2)], UNIT)
    assert verdicts(outcome.results)["Frames"] == "fail"


def test_a_good_flat_is_the_sensors_response(lidar):
    outcome, truth = flat_of(lidar, 0.5), lidar.calibration([], frames=10_000)
    good = ~outcome.calibration.bad_pixels
    assert set(verdicts(outcome.results).values()) == {"pass"}
    assert outcome.results.figures["dead_pixels"] == 5
    assert np.std((outcome.calibration.flat / truth.flat)[good]) < 0.005


@pytest.mark.parametrize(
    ("level", "check", "remedy"), [(1.02, "Saturation", "Shorten"), (0.05, "Brightness", "Lengthen")]
)
def test_a_saturated_or_dim_flat_is_refused(lidar, level, check, remedy):
    outcome = flat_of(lidar, level)
    assert [name for name, verdict in verdicts(outcome.results).items() if verdict == "fail"] == [check]
    assert finding(outcome.results, check).remedy.startswith(remedy)
    assert outcome.calibration.flat is None


@pytest.mark.parametrize("pattern", [0.9 + 0.2 * COLUMNS, 1 - 0.3 * CORNER[::-1] - 0.3 * CORNER])
def test_uneven_light_is_a_warning(lidar, pattern):
    results = flat_of(lidar, 0.5, pattern).results
    assert (verdicts(results)["Evenness"], results.passed) == ("warn", True)


def test_a_flat_with_no_dark_fails(lidar):
    outcome = flat_step([series_of(lidar.flat_frame)], Calibration("none"), UNIT)
    assert verdicts(outcome.results)["Dark"] == "fail"
