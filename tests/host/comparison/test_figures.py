import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.visibility.models import MOR_PER_VISIBILITY, extinction_per_km
from beamsight_host.comparison.agreement import agreement
from beamsight_host.comparison.comparison import Settings, compare_series
from beamsight_host.comparison.series import Series

START_S = 1_770_120_000


def series(mor_m, step_s=60, late_s=0, ceiling_m=np.inf):
    mor_m = np.array(mor_m, dtype=float)
    seconds = START_S + late_s + step_s * np.arange(1.0, len(mor_m) + 1)
    return Series(Path("side.csv"), "mor_m", seconds, mor_m, np.zeros(len(mor_m), bool), mor_m >= ceiling_m)


def weather(seed, minutes=1440):
    return 2000 * np.exp(np.cumsum(np.random.default_rng(seed).normal(0, 0.04, minutes)))


def noisy(mor_m, seed):
    return mor_m * np.exp(np.random.default_rng(1000 + seed).normal(0, 0.08, len(mor_m)))


def test_figures_worked_by_hand():
    figures = agreement(np.array([1100, 1700, 4000, 6500.0]), np.array([1000, 2000, 4000, 5000.0]), 10)
    assert (figures.bias_m, figures.bias_percent, figures.median_ratio) == pytest.approx((325, 6.25, 1.05))
    assert figures.rmse_m == pytest.approx(math.sqrt((100**2 + 300**2 + 1500**2) / 4))
    assert (figures.share_within_10_percent, figures.share_within_20_percent) == (0.5, 0.75)
    assert figures.combined_uncertainty_percent == pytest.approx(math.hypot(10, 17.5))
    assert figures.correlation == pytest.approx(13.1 / math.sqrt(18.1275 * 10))


def test_a_constant_series_has_no_correlation():
    assert agreement(np.full(5, 900.0), np.arange(1.0, 6), 10).correlation is None


def test_readings_are_averaged_in_extinction():
    pairs = compare_series(series([500, 500]), series([100, 900, 400, 400], step_s=30), Settings()).pairs
    assert pairs.reference_m == pytest.approx([180, 400])
    assert pairs.seconds.tolist() == [START_S + 60, START_S + 120]


@pytest.mark.parametrize("late_s", [-25, -1, 1, 25])
def test_a_meters_minute_pairs_with_the_one_it_overlaps_most(late_s):
    values = [300, 900, 500, 700]
    pairs = compare_series(series(values), series(values, late_s=late_s), Settings()).pairs
    assert pairs.lidar_m == pytest.approx(values) and pairs.reference_m == pytest.approx(values)


def test_one_reading_at_the_ceiling_leaves_its_minute_out():
    meter = series([400, 400, 19_000, 20_000, 20_000, 20_000], step_s=30, ceiling_m=20_000)
    pairs = compare_series(series([400, 30_000]), meter, Settings()).pairs
    assert (len(pairs.seconds), pairs.censored) == (1, 1)


def test_suspect_readings_are_used_only_on_request():
    lidar = replace(series([500, 50]), suspect=np.array([False, True]))
    counts = [
        compare_series(lidar, series([500, 500]), Settings(60, use)).overall.pairs for use in (False, True)
    ]
    assert counts == [1, 2]


@pytest.mark.parametrize("late_s", [0, 120, -420, 3600, 8 * 3600])
@pytest.mark.parametrize("seed", range(4))
def test_a_clock_offset_is_found_and_applied_only_on_request(late_s, seed):
    air = weather(seed)
    sides = series(noisy(air, seed)), series(air, late_s=late_s)
    found = compare_series(*sides, Settings())
    assert (found.clock_offset_s, bool(found.notices)) == (late_s, late_s != 0)
    assert found.overall.pairs == 1440 - abs(late_s) // 60
    corrected = compare_series(*sides, Settings(clock_offset_s=late_s))
    assert (corrected.overall.pairs, corrected.clock_offset_s, corrected.notices) == (1440, late_s, ())


@pytest.mark.parametrize("seed", range(5))
def test_steady_air_tells_no_offset(seed):
    steady = np.full(600, 3000.0)
    sides = series(noisy(steady, seed)), series(noisy(steady, seed + 9))
    assert compare_series(*sides, Settings()).clock_offset_s is None


def test_series_that_miss_each_other_by_a_time_zone_say_so():
    air = weather(1, 240)
    with pytest.raises(InputError, match=r"no common times.*480 min ahead.*--reference-zone"):
        compare_series(series(air), series(air, late_s=8 * 3600), Settings())


@pytest.mark.parametrize("model", ["kim", "kruse", "grabner"])
def test_the_model_that_made_the_air_ranks_first(model):
    mor_m = np.geomspace(300, 9000, 60)
    extinction = np.array([extinction_per_km(m / MOR_PER_VISIBILITY, 1548, model) for m in mor_m])
    lidar = replace(series(mor_m), extinction_per_km=extinction, wavelength_nm=1548)
    scores = compare_series(lidar, series(mor_m), Settings()).models
    assert (scores[0].model, scores[0].pairs) == (model, 60)
    assert scores[0].mean_error_percent < 0.1 < 5 < scores[1].mean_error_percent
    assert [score.model[:8] for score in scores[3:]] == ["naboulsi"] * 2


@pytest.mark.parametrize(("factor", "noticed"), [(1000, True), (0.3048, True), (1.3, False)])
def test_a_ratio_like_that_of_another_unit_is_noticed(factor, noticed):
    notices = compare_series(series([500 * factor] * 3), series([500] * 3), Settings()).notices
    assert any("check each file's unit" in notice for notice in notices) == noticed
