"""The simulator against closed forms and published values, with no part of the pipeline."""

import math
from dataclasses import replace

import numpy as np
import pytest

from beamsight.imaging.frame import Exposure, far_end_up
from beamsight.simulation.air import Air
from beamsight.simulation.campaign import Campaign
from beamsight.simulation.features import Bank
from beamsight.simulation.instrument import SMALL, TINY
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.particles import DRIZZLE, Particles, fog
from beamsight.simulation.scene import Scene, wall
from beamsight.simulation.weather import MORNING_S, Weather

FOG = Scene(Air(5.0, molecules=False), sky=0.0)


@pytest.fixture(scope="module")
def lidar():
    return SimulatedLidar(SMALL)


def test_an_untilted_sensor_gives_similar_triangles():
    pinhole = replace(SMALL, sensor_tilt_deg=0, vanishing_row=(SMALL.pixels_along - 1) / 2)
    assert pinhole.row_of(100.0) - pinhole.vanishing_row == pytest.approx(221 * 0.48 / 100 / 6.45e-3)


@pytest.mark.parametrize("range_m", [25, 60, 200])
def test_a_rows_light_follows_the_lidar_equation(lidar, range_m):
    row = round(float(SMALL.row_of(range_m)))
    far_m, near_m = SMALL.baseline_m / np.tan(SMALL.parallax_rad([row - 0.5, row + 0.5]))
    middle_m = math.sqrt(far_m * near_m)
    photons = 4.0 * 532e-9 / (6.62607e-34 * 299_792_458) * 0.3 * math.pi * 0.025**2
    expected = photons * 5e-3 / 50 * math.exp(-2 * 5e-3 * middle_m) * (far_m - near_m) / middle_m**2
    assert lidar.light(FOG)[row].sum() == pytest.approx(expected, rel=0.01)


def test_the_beam_is_as_wide_as_it_appears_from_the_lens(lidar):
    across = lidar.light(FOG)[round(float(SMALL.row_of(25.0)))]
    sigma_px = math.sqrt(np.cov(np.arange(len(across)), aweights=across, ddof=0))
    radius_mm = math.hypot(7.5, 0.15 / 2 * 25)
    assert sigma_px == pytest.approx(radius_mm / 2 / 25_000 * 221 / 6.45e-3, rel=0.03)


def test_a_wall_is_a_bright_spot_with_darkness_beyond(lidar):
    rows = lidar.light(replace(FOG, obstacles=(wall(150),))).sum(axis=1)
    assert rows.argmax() == round(float(SMALL.row_of(150.0)))
    assert rows[: rows.argmax() - 10].max() < 1e-4 * rows[-1]


@pytest.mark.parametrize("far_end", ["bottom", "left", "right"])
def test_another_far_end_only_turns_the_image(far_end):
    turned = SimulatedLidar(replace(TINY, far_end=far_end)).light(FOG)
    np.testing.assert_allclose(far_end_up(turned, far_end), SimulatedLidar(TINY).light(FOG), rtol=1e-5)


@pytest.mark.parametrize("level", [0.0, 0.1, 0.6])
def test_noise_is_shot_noise_and_read_noise(lidar, level):
    first, second = (lidar.flat_frame(level=level).pixels.astype(float) for _ in range(2))
    gain, signal = 4095 / 14_600, first.mean() - 0.015 * 4095
    assert np.var(first - second) / 2 == pytest.approx(gain * signal + (11 * gain) ** 2 + 1 / 12, rel=0.04)


def test_hot_pixels_stay_in_place_and_grow_with_warmth(lidar):
    cool, warm = (lidar.dark_frame(Exposure(4, 0), c).pixels - 0.015 * 4095 for c in (20, 26.5))
    hot = cool > 100
    assert 3 < hot.sum() < 30
    assert np.median(warm[hot] / cool[hot]) == pytest.approx(2, rel=0.1)


def test_the_seed_fixes_the_frames():
    first, again, other = (SimulatedLidar(TINY, seed).frame(FOG, Exposure(1, 0)).pixels for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_glory_narrows_as_droplets_grow():
    small, large = (fog(radius_um).glory(np.radians([0.0, 0.6]), 532, 0.5) for radius_um in (3, 10))
    assert small[0] == large[0] == 1
    assert large[1] < small[1] < 1


def test_rain_gives_back_half_of_its_extinction_as_a_halo():
    """Drops this large diffract into the frame, so the beam's sum fades as exp(−σz), not exp(−2σz)."""
    lidar, row = SimulatedLidar(replace(SMALL, vignetting=0.0)), round(float(SMALL.row_of(200.0)))
    wet, dry = (
        lidar.light(Scene(Air(0.0).with_layer(Particles(24.0, radius_um), 3.0), sky=0.0))[row]
        for radius_um in (3000.0, 0.0)
    )
    assert wet.sum() / dry.sum() == pytest.approx(math.exp(3.0 * 0.2), rel=0.04)
    assert wet.max() / wet.sum() < 0.95 * dry.max() / dry.sum()


def test_glints_average_to_the_mean_light():
    lidar, scene, exposure = SimulatedLidar(TINY), Scene(Air(0.1).with_layer(DRIZZLE, 2.0)), Exposure(0.25, 0)
    frames = np.array([lidar.frame(scene, exposure).pixels[130:].sum(axis=1) for _ in range(100)], float)
    dark = lidar.expect(scene, exposure, 20.0, False).mean[130:].sum(axis=1)
    mean = lidar.expect(scene, exposure, 20.0, True).mean[130:].sum(axis=1) - dark
    assert (frames - dark).mean() == pytest.approx(mean.mean(), rel=0.03)
    assert ((frames - dark).std(axis=0) / mean).min() > 0.2


@pytest.mark.parametrize("mor_m", [40, 700, 3000, 20_000])
def test_the_truth_of_uniform_air(lidar, mor_m):
    assert lidar.truth(Scene(Air.with_mor(mor_m))).mor_m == pytest.approx(mor_m, rel=1e-3)
    assert Air.with_mor(mor_m, 550).extinction_per_km == pytest.approx(1000 * math.log(20) / mor_m)


def test_the_truth_is_a_mean_over_distance_that_ends_at_optical_depth_3(lidar):
    truth = lidar.truth(Scene(Air(1.0, (Bank(500, 10, edge_m=1),), molecules=False)))
    assert truth.range_max_m == truth.optical_range_m == pytest.approx(750, rel=2e-3)
    near_km = truth.range_min_m / 1000
    assert truth.extinction_per_km == pytest.approx((3 - near_km) / (0.75 - near_km), rel=2e-3)


def test_the_morning_passes_from_clear_air_to_fog_and_back(lidar):
    dawn, dense, late = (
        lidar.truth(Weather("fog-morning").scene(s * MORNING_S)).mor_m for s in (0, 0.6, 0.99)
    )
    assert dawn > 15_000 and dense < 200 and late > 5000


def test_a_campaigns_windows_follow_the_clock(lidar):
    windows = list(Campaign(lidar, Weather(), 100, 0.1, start=START.replace(second=30)).windows())
    assert [(window.end_time.minute, len(window.moments)) for window in windows] == [(1, 3), (2, 6), (3, 1)]
