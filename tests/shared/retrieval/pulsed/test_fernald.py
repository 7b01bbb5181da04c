from dataclasses import replace

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.retrieval.methods.fernald import fernald
from beamsight.retrieval.particles.molecules import Molecules
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.retrieval.settings import PulsedSettings
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere, mixed_layer, with_puff

RANGE_KM = np.cumsum(np.linspace(2, 30, 700)) / 1000
MOLECULAR, AEROSOL = 0.07 * np.exp(-RANGE_KM / 8), 0.8 * np.exp(-RANGE_KM / 0.7)
DEPTH = 0.07 * 8 - 8 * MOLECULAR + 0.8 * 0.7 - 0.7 * AEROSOL
SIGNAL = (AEROSOL / 40 + MOLECULAR / 8.5) * np.exp(-2 * DEPTH)
AIR = Molecules(1000 * RANGE_KM, MOLECULAR)
LIDAR = LIDARS["scanning"]


def test_a_closed_form_atmosphere_on_an_uneven_grid():
    assert fernald(SIGNAL, AIR, 40, (8000, 10_000)) == pytest.approx(AEROSOL, abs=2e-4)


def test_each_row_of_a_batch_is_solved_alone_and_a_dead_one_has_no_values():
    batch = SIGNAL * np.random.default_rng(0).normal(1, 0.01, (60, SIGNAL.size)) * np.arange(60)[:, None]
    aerosol = fernald(batch, AIR, 40, (8000, 10_000))
    assert np.isnan(aerosol[0]).all()
    assert aerosol[1:] == pytest.approx(
        np.array([fernald(row, AIR, 40, (8000, 10_000)) for row in batch[1:]])
    )


def test_known_aerosol_in_the_reference_starts_the_solution_both_ways():
    gate = 200
    found = fernald(SIGNAL, AIR, 40, (AIR.range_m[gate], AIR.range_m[gate] + 1), AEROSOL[gate])
    assert found[:400] == pytest.approx(AEROSOL[:400], abs=2e-4)


def test_a_reference_off_the_profile_is_refused():
    with pytest.raises(InputError, match="holds no gate"):
        fernald(SIGNAL, AIR, 40, (20_000, 30_000))


def aerosol_ratio(result, air, elevation_deg, far_m):
    near = result.extinction.range_m < far_m
    truth, _ = air.along(result.extinction.range_m[near], 532, elevation_deg)
    return result.extinction.aerosol_extinction_per_km[near].mean() / truth.mean()


@pytest.mark.parametrize(("elevation_deg", "reference_m"), [(90, None), (90, (5000, 9000)), (35, None)])
def test_a_noisy_profile_along_any_elevation(elevation_deg, reference_m):
    air = ATMOSPHERES["layered"](0.2)
    raw = LIDAR.profile(air, elevation_deg, random=np.random.default_rng(1))
    result = invert_profile(raw, PulsedSettings("fernald", reference_m=reference_m))
    assert result.measurement.status == "ok"
    assert result.reference_m[0] * np.sin(np.radians(elevation_deg)) > 3200
    assert aerosol_ratio(result, air, elevation_deg, 2000) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("reference_m", [None, (2500, 4000)])
def test_a_level_beam_needs_no_clean_air(reference_m):
    air = ATMOSPHERES["uniform"](0.3)
    raw = LIDAR.profile(air, random=np.random.default_rng(1))
    result = invert_profile(raw, PulsedSettings("fernald", reference_m=reference_m))
    assert result.measurement.status == "ok"
    assert aerosol_ratio(result, air, 0, 2000) == pytest.approx(1, abs=0.02)


def test_a_cloud_in_the_reference_is_not_ok():
    air = Atmosphere(with_puff(mixed_layer(0.2), 0.3, (0, 0, 6000), (1e5, 200)))
    settings = PulsedSettings("fernald", reference_m=(5000, 9000))
    one = invert_profile(LIDAR.profile(air, 90, random=np.random.default_rng(1)), settings).measurement
    assert (one.status, "no_clean_air" in one.flags) == ("suspect", True)


def test_a_reference_lost_in_noise_is_not_ok():
    raw = replace(LIDAR, background_per_us=1e4).profile(
        ATMOSPHERES["layered"](0.5), 90, random=np.random.default_rng(1)
    )
    one = invert_profile(raw, PulsedSettings("fernald", reference_m=(12_000, 15_000))).measurement
    assert one.status == "suspect"


def test_a_misaligned_near_range_shows_as_negative_aerosol():
    raw = LIDAR.profile(Atmosphere(mixed_layer(0.0)), 90)
    dimmed = replace(raw, signal=raw.signal * np.where(raw.range_m < 3000, 0.9, 1))
    one = invert_profile(dimmed, PulsedSettings("fernald", reference_m=(5000, 9000))).measurement
    assert (one.status, "negative_aerosol" in one.flags) == ("suspect", True)
