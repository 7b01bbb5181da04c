from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from beamsight.profiles import SignalProfile
from beamsight.quality import Flag, Status
from beamsight.retrieval.registry import IMAGING_METHODS
from beamsight.retrieval.retrieve import retrieve
from beamsight.simulation.lidar import START
from beamsight.visibility.report import to_measurement
from tests.shared.retrieval.atmospheres import bank, layer, profile_of, settings, uniform

GATES_M = np.arange(15.0, 3000, 15)


def test_a_clear_path_ends_at_the_configured_range():
    retrieval = retrieve(profile_of(uniform(0.5)), settings(max_range_m=700))
    assert (retrieval.range_min_m, retrieval.range_max_m) == (pytest.approx(19, abs=0.1), 700)
    assert (retrieval.flags, retrieval.optical_range_m) == ((), None)


def test_a_foggy_path_ends_at_depth_three_from_the_instrument():
    retrieval = retrieve(profile_of(uniform(20.0)), settings())
    assert retrieval.range_max_m == retrieval.optical_range_m == pytest.approx(150, rel=0.005)


def test_the_optical_range_crosses_clear_air_into_a_bank():
    retrieval = retrieve(profile_of(bank(1.0, 27.0, 300)), settings())
    assert retrieval.optical_range_m == pytest.approx(400, rel=0.01)


def test_the_densest_hundred_metres():
    retrieval = retrieve(profile_of(layer(0.5, 6, 200, 400)), settings())
    assert retrieval.densest_per_km == pytest.approx(3.0, rel=0.02)


@pytest.mark.parametrize(("noise_fraction", "status"), [(0.01, Status.OK), (0.35, Status.SUSPECT)])
def test_noise_shortens_the_path_with_a_flag(noise_fraction, status):
    retrieval = retrieve(profile_of(uniform(5.0), noise_fraction=noise_fraction), settings())
    assert (retrieval.status, Flag.LOW_SIGNAL in retrieval.flags) == (status, True)
    assert (retrieval.range_max_m * 5 / 1000 > 1.5) == (status is Status.OK)


def test_air_too_clear_to_tell_from_a_trend_is_beyond_range():
    retrieval = retrieve(profile_of(uniform(0.02)), settings())
    assert (retrieval.status, retrieval.flags) == (Status.SUSPECT, (Flag.BEYOND_RANGE,))


@pytest.mark.parametrize("per_km", [100.0, 400.0])
def test_a_signal_that_dies_at_once_gives_only_a_bound(per_km):
    retrieval = retrieve(profile_of(uniform(per_km), GATES_M, noise_fraction=1e-3), settings())
    assert (retrieval.status, retrieval.flags) == (Status.INVALID, (Flag.BELOW_RANGE,))
    assert retrieval.extinction_per_km is None
    assert 30 < retrieval.lower_bound_per_km <= per_km


def test_a_pulsed_lidars_hard_target_ends_the_path():
    profile = profile_of(uniform(0.5), GATES_M, noise_fraction=1e-3)
    signal = np.where(GATES_M < 600, profile.signal, 0) + 30 * (GATES_M == 600)
    retrieval = retrieve(replace(profile, signal=signal), settings())
    assert (retrieval.hard_target_range_m, retrieval.flags) == (600, (Flag.HARD_TARGET,))
    assert 500 < retrieval.range_max_m < 600
    assert retrieval.extinction_per_km == pytest.approx(0.5, rel=0.01)


def test_pure_noise_is_no_beam():
    noise = np.random.default_rng(0).standard_normal(len(GATES_M))
    retrieval = retrieve(SignalProfile(GATES_M, noise, np.ones(len(noise)), 532))
    assert (retrieval.status, retrieval.flags) == (Status.INVALID, (Flag.NO_BEAM,))


@pytest.mark.parametrize("method", IMAGING_METHODS)
@given(
    signal=arrays(float, st.integers(0, 60), elements=st.floats(-1e6, 1e9) | st.just(np.nan)),
    noise=st.sampled_from([0.0, 1e-3, 1.0, 1e4]),
    blurred=st.booleans(),
)
def test_any_signal_gives_a_measurement_whose_value_goes_with_its_status(method, signal, noise, blurred):
    range_m = GATES_M[: len(signal)]
    blur_m = range_m / 50 if blurred else None
    profile = SignalProfile(range_m, signal, np.full(len(signal), noise), 532, blur_m=blur_m)
    retrieval = retrieve(profile, settings(method=method))
    found = to_measurement(retrieval, time=START, unit="a", wavelength_nm=532, model="kim", method=method)
    assert (found.mor_m is None) == (found.status is Status.INVALID)
    assert found.flags or found.status is Status.OK


def test_a_noise_spike_on_weak_signal_is_no_hard_target():
    signal = np.full(len(GATES_M), 5.0)
    signal[100], signal[101:104] = 9.0, 2.0
    assert retrieve(SignalProfile(GATES_M, signal, np.ones(len(signal)), 532)).hard_target_range_m is None
