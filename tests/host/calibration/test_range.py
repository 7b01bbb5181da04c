from dataclasses import replace

import numpy as np
import pytest

from beamsight.imaging.frame import Exposure
from beamsight.simulation.air import Air
from beamsight.simulation.instrument import SMALL
from beamsight.simulation.lidar import SimulatedLidar
from beamsight.simulation.scene import Scene, wall
from beamsight_host.calibration.analysis.range_fit import Sighting, judge_targets
from beamsight_host.calibration.steps.ranging import range_step
from beamsight_host.calibration.steps.sighting import sight
from beamsight_host.calibration.targets import Target
from tests.support.calibration import NO_OPTICS, finding, series_of, unit_of, verdicts

NARROW = replace(SMALL, pixels_across=64)
AIR = Air.with_mor(3000)
FOUR_M = (31.0, 95.0, 290.0, 810.0)


def typed(true_m, given_m=None, changes=NO_OPTICS, instrument=NARROW):
    unit = unit_of(instrument, changes)
    targets = [
        Target(f"T{number}", given, pixel=round(instrument.stored_pixel(true), 2) + 0.001)
        for number, (true, given) in enumerate(zip(true_m, given_m or true_m, strict=True))
    ]
    return range_step([sight(target, None, unit) for target in targets], instrument.shape, unit)


def worst_error(outcome, instrument=NARROW):
    true_m = np.geomspace(instrument.nearest_range_m, 1000, 30)
    found_m = outcome.calibration.range_map.range_m([instrument.stored_pixel(z) for z in true_m])
    return np.abs(found_m / true_m - 1).max()


def seen(lidar, scene, exposure, paint=lambda pixels: None):
    frames = series_of(lambda: lidar.frame(scene, exposure), 3)
    for pixels in frames.frames:
        paint(pixels)
    return sight(Target("mast", 400, [frames]), lidar.calibration([exposure]), lidar.unit)


@pytest.mark.parametrize("far_end", ["top", "bottom", "left", "right"])
@pytest.mark.parametrize("clipped", [False, True])
def test_the_spot_is_found_to_a_tenth_of_a_pixel(far_end, clipped):
    lidar = SimulatedLidar(replace(NARROW, far_end=far_end))
    scene = Scene(AIR, obstacles=(wall(400),), power=1 if clipped else 0.005)
    sighted = seen(lidar, scene, lidar.good_exposure(scene) if clipped else Exposure(8, 0))
    assert sighted.target.pixel == pytest.approx(lidar.instrument.stored_pixel(400), abs=0.1)
    assert sighted.finding.verdict == ("warn" if clipped else "pass")


def lamp(pixels):
    rows, columns = np.indices(pixels.shape)
    pixels += (3500 * np.exp(-((rows - 300) ** 2 + (columns - 10) ** 2) / 8)).astype(np.uint16)


@pytest.mark.parametrize(
    ("power", "paint", "cause"),
    [
        (0, lambda _: None, "nothing stands out"),
        (1, lambda _: None, "streak"),
        (0.1, lamp, "beside the beam"),
    ],
)
def test_what_is_not_the_spot_is_not_taken_for_it(power, paint, cause):
    lidar = SimulatedLidar(NARROW)
    sighted = seen(lidar, Scene(AIR, power=power), lidar.good_exposure(Scene(AIR)), paint)
    assert (sighted.target, sighted.finding.verdict) == (None, "fail")
    assert cause in sighted.finding.detail


@pytest.mark.parametrize(("true_m", "changes"), [((720.0,), {}), (FOUR_M[:1] + FOUR_M[2:], NO_OPTICS)])
def test_just_enough_targets_give_the_map_with_a_warning(true_m, changes):
    instrument = replace(NARROW, far_end="right")
    outcome = typed(true_m, changes=changes, instrument=instrument)
    assert verdicts(outcome.results)["Distances"] == "warn"
    assert worst_error(outcome, instrument) < 0.002


@pytest.mark.parametrize(("wrong", "given_m"), [(0, 37.0), (1, 59.0), (2, 920.0), (3, 180.0), (3, 2657.0)])
def test_a_mistyped_distance_is_named_with_its_likely_value(wrong, given_m):
    outcome = typed(FOUR_M, [given_m if n == wrong else z for n, z in enumerate(FOUR_M)])
    distances = finding(outcome.results, "Distances")
    assert distances.verdict == "fail"
    assert distances.detail.startswith(f"'T{wrong}' is given as {given_m:g} m, but the others put it at ")
    assert float(distances.detail.split()[-2]) == pytest.approx(FOUR_M[wrong], rel=0.02)


@pytest.mark.parametrize(
    ("true_m", "given_m", "changes", "cause"),
    [
        (FOUR_M[2:], None, NO_OPTICS, "3 needed"),
        (FOUR_M, FOUR_M[::-1], NO_OPTICS, "farther"),
        (FOUR_M[2:], (209.0, 810.0), {}, "disagree"),
        (FOUR_M[:3], (31.0, 59.0, 290.0), NO_OPTICS, "disagree"),
        ((20.0, 22.0, 25.0), None, NO_OPTICS, "at 1,008 m"),
    ],
)
def test_targets_that_cannot_give_a_map_fail(true_m, given_m, changes, cause):
    failed = [one for one in typed(true_m, given_m, changes).results.findings if one.verdict == "fail"]
    assert cause in failed[0].detail and failed[0].remedy


def test_a_distance_that_the_others_cannot_check_is_not_vouched_for():
    distances = finding(typed((95.0, 810.0), (95.0, 910.0), changes={}).results, "Distances")
    assert (distances.verdict, "in 910 m could pass unseen" in distances.detail) == ("warn", True)
    assert verdicts(typed(FOUR_M).results)["Distances"] == "pass"


def test_four_targets_overrule_wrong_optics():
    outcome = typed(FOUR_M, changes={"geometry.lens_to_sensor_mm": 200})
    assert "stated optics" in finding(outcome.results, "Distances").detail
    assert outcome.results.passed and worst_error(outcome) < 0.002


def test_the_stated_uncertainty_matches_the_scatter_and_right_distances_pass():
    random, scores, refused = np.random.default_rng(0), [], 0
    for _ in range(150):
        sightings = [
            Sighting(NARROW.stored_pixel(z) + random.normal(0, 0.1), 0.1, z + random.normal(0, 0.2), 0.2)
            for z in FOUR_M
        ]
        verdict = judge_targets(sightings, NARROW.baseline_m, None)
        error_m = verdict.fit.range_map.range_m(NARROW.stored_pixel(1000)) - 1000
        scores.append(error_m / verdict.fit.uncertainty_m(1000)[0])
        refused += not verdict.consistent
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)
    assert refused <= 1
