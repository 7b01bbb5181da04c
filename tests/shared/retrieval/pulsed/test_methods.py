from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.retrieval.registry import METHODS
from beamsight.retrieval.settings import PulsedSettings
from beamsight.simulation.pulsed import LIDARS, scintillation_variance
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere, stretch, uniform, with_puff
from tests.support.lidars import UNEVEN_M, attenuated, raw_profile

RANGING = LIDARS["ranging"]


def bank(near_m, far_m, inside=4.092, outside=0.323):
    return lambda r: (
        outside + (inside - outside) * (np.tanh((r - near_m) / 50) - np.tanh((r - far_m) / 50)) / 2
    )


def noisy(lidar, air, *pointing, seed=0):
    return lidar.profile(air, *pointing, random=np.random.default_rng(seed))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_uniform_air_on_an_uneven_grid(method):
    one = invert_profile(raw_profile(0.8, background=500), PulsedSettings(method)).measurement
    assert (one.status, one.method, one.range_max_m) == ("ok", method, pytest.approx(2000, abs=10))
    assert one.extinction_per_km == pytest.approx(0.8, rel=0.05 if method == "paper" else 0.01)


@pytest.mark.parametrize("method", ["klett-least-squares", "klett-combined", "klett-genetic"])
@pytest.mark.parametrize("edges_m", [(1800, 1e9), (-1e9, 600), (1200, 1600)])
def test_the_three_step_atmospheres_within_six_percent_at_every_gate(method, edges_m):
    truth = bank(*edges_m)
    found = invert_profile(raw_profile(truth), PulsedSettings(method)).extinction
    assert found.range_m[-1] > 2800
    assert found.extinction_per_km == pytest.approx(truth(found.range_m), rel=0.06)


def test_the_iteration_feeds_each_mean_back_until_it_is_within_five_percent():
    result = invert_profile(
        raw_profile(bank(1270, 1430, 1.0), UNEVEN_M[:230]), PulsedSettings("collis-klett")
    )
    steps = result.iterations
    assert len(steps) > 2
    assert [step.boundary_per_km for step in steps[1:]] == [step.mean_per_km for step in steps[:-1]]
    assert [step.mismatch <= 0.05 for step in steps] == [False] * (len(steps) - 1) + [True]
    assert result.measurement.extinction_per_km == pytest.approx(steps[-1].mean_per_km, rel=0.01)
    # The true mean is 0.39 /km: the iteration settles well above it.
    assert (result.measurement.status, "ambiguous" in result.measurement.flags) == ("suspect", True)


def test_the_slant_optical_range_reaches_into_a_cloud_beyond_the_reported_path():
    one = invert_profile(raw_profile(bank(2500, 1e9, 10, 0.2), elevation_deg=5)).measurement
    assert one.range_max_m == 2000
    assert one.optical_range_m == pytest.approx(2750, rel=0.01)


@pytest.mark.parametrize(("gate_m", "pulse_ns"), [(1.5, 12), (3, 100), (7.5, 12), (7.5, 60), (15, 200)])
def test_a_wall_is_named_and_the_air_before_it_is_measured(gate_m, pulse_ns):
    lidar = replace(RANGING, gate_m=gate_m, pulse_ns=pulse_ns, max_range_m=3000)
    one = invert_profile(noisy(lidar, ATMOSPHERES["wall"](0.3))).measurement
    assert (one.status, one.flags) == ("ok", ("hard_target",))
    assert one.hard_target_range_m == pytest.approx(1500, abs=gate_m)
    assert one.extinction_per_km == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize("gate_m", [1.5, 7.5])
@pytest.mark.parametrize(
    "field",
    [
        stretch(4.092, 0.3, 1500, 1e9, 0.1),
        stretch(30, 0.3, 1500, 1e9, 5),
        with_puff(uniform(0.3), 30, (0, 1500, 0), (10, 10)),
    ],
)
def test_fog_and_smoke_are_no_hard_target(gate_m, field):
    lidar = replace(RANGING, gate_m=gate_m, max_range_m=3000)
    assert invert_profile(noisy(lidar, Atmosphere(field, 19))).measurement.hard_target_range_m is None


@pytest.mark.parametrize("method", ["klett-genetic", "klett-least-squares"])
def test_a_receivers_floor_behind_fog_is_not_taken_for_clear_air(method):
    raw = noisy(RANGING, ATMOSPHERES["uniform"](20))
    floor = 2e-4 * raw.signal[0] * np.exp(-raw.range_m / 2000) * (raw.range_m[0] / raw.range_m) ** 2
    one = invert_profile(replace(raw, signal=raw.signal + floor), PulsedSettings(method)).measurement
    assert one.extinction_per_km == pytest.approx(20, rel=0.05)


def test_the_air_behind_a_soft_bank_settles_its_boundary():
    air = ATMOSPHERES["fog-bank"](0.3)
    one = invert_profile(noisy(RANGING, air, 0, 30)).measurement
    truth = np.add(*air.along(np.linspace(one.range_min_m, one.range_max_m, 999), 1064, 0, 30)).mean()
    assert one.extinction_per_km == pytest.approx(truth, rel=0.03)


def test_fog_that_puts_the_beam_out_before_full_overlap_is_not_ok():
    one = invert_profile(noisy(LIDARS["scanning"], ATMOSPHERES["uniform"](25))).measurement
    assert (one.status, "incomplete_overlap" in one.flags) == ("suspect", True)


def test_aerosol_that_thins_with_height_is_not_ok_as_extinction():
    one = invert_profile(noisy(LIDARS["scanning"], ATMOSPHERES["layered"](0.1), 90)).measurement
    assert (one.status, "layering" in one.flags) == ("suspect", True)


def test_a_signal_that_dies_in_three_gates_has_only_a_bound():
    range_m = np.arange(10, 2000, 20.0)
    signal = attenuated(range_m, lambda r: np.full(r.shape, 90.0)) + np.random.default_rng(0).normal(
        0, 1e-3, 100
    )
    one = invert_profile(RawProfile(range_m, signal, 910, range_corrected=True)).measurement
    assert (one.status, one.flags, one.mor_m) == ("invalid", ("below_range",), None)
    assert 2996 / 90 < one.mor_upper_bound_m < 100


@pytest.mark.parametrize("method", METHODS)
def test_noise_alone_has_no_value(method):
    raw = RawProfile(UNEVEN_M, np.random.default_rng(2).poisson(100, UNEVEN_M.size), 532)
    one = invert_profile(raw, PulsedSettings(method)).measurement
    assert (one.status, one.mor_m) == ("invalid", None)


def test_scintillation_follows_the_papers_formula():
    assert scintillation_variance(np.array([7000.0]), 1064, 2.5e-16) == pytest.approx(0.0683, rel=0.01)
    air, random = ATMOSPHERES["uniform"](0.1), np.random.default_rng(0)
    far = [RANGING.profile(air, random=random, cn2=2.5e-16).signal[-5:] for _ in range(100)]
    assert np.log(far).var() == pytest.approx(0.0683, rel=0.2)


SHAPES = st.sampled_from(["zero", "constant", "spike", "rising", "negative", "steps", "decay"])


@given(
    SHAPES,
    st.integers(8, 150),
    st.sampled_from(list(METHODS)),
    st.sampled_from([0, 20, 90]),
    st.booleans(),
    st.integers(0, 99),
)
def test_no_shape_of_signal_crashes_a_method(shape, gates, method, elevation_deg, corrected, seed):
    random = np.random.default_rng(seed)
    range_m = np.cumsum(random.uniform(0.5, 1.5, gates)) * random.choice([1, 15, 200])
    signal = {
        "zero": 0 * range_m,
        "constant": 0 * range_m + 7,
        "spike": 1e6 * (np.arange(gates) == random.integers(gates)),
        "rising": range_m**2,
        "negative": -1e6 / range_m**2,
        "steps": np.repeat(10 ** random.uniform(-6, 6, gates), 5)[:gates],
        "decay": 1e9 * np.exp(-range_m / range_m[-1] * random.uniform(0, 80)) / range_m**2,
    }[shape] + random.choice([0, 1]) * random.normal(size=gates)
    raw = RawProfile(range_m, signal, 532, elevation_deg=elevation_deg, range_corrected=corrected)
    one = invert_profile(raw, PulsedSettings(method)).measurement
    assert (one.mor_m is None) == (one.status == "invalid")
