"""Faults of the instrument that would give a wrong value with nothing in the noise to show it."""

from dataclasses import replace

import numpy as np
import pytest

from beamsight.retrieval.preprocess.preparation import Preparation
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.retrieval.settings import PulsedSettings
from tests.support.lidars import raw_profile

GATES_M = np.arange(7.5, 3000, 7.5)
SHORT_M = np.arange(50, 1500, 5.0)


def plume(range_m):
    return 0.3 + 1.5 * np.exp(-0.5 * ((range_m - 700) / 80) ** 2)


def mean_of(field, one):
    return field(np.linspace(one.range_min_m, one.range_max_m, 2000)).mean()


@pytest.mark.parametrize("per_km", [5, 15])
@pytest.mark.parametrize("fraction", [1e-4, 3e-3])
def test_a_receivers_tail_is_flagged_once_it_matters(per_km, fraction):
    fog = raw_profile(per_km, GATES_M)
    signal = fog.signal * GATES_M**2
    signal += fraction * signal.max() * np.exp(-GATES_M / 1000)
    one = invert_profile(replace(fog, signal=signal, range_corrected=True)).measurement
    if fraction < 1e-3:
        assert (one.status, one.extinction_per_km) == ("ok", pytest.approx(per_km, rel=0.02))
    else:
        assert (one.status, "receiver_tail" in one.flags) == ("suspect", True)


def test_clear_air_behind_fog_is_no_receivers_tail():
    one = invert_profile(raw_profile(lambda r: 2.2 - 1.9 * np.tanh((r - 750) / 50), GATES_M)).measurement
    assert (one.status, one.optical_range_m) == ("ok", pytest.approx(744, abs=5))


def test_fog_that_outruns_the_overlap_from_the_first_gate_is_flagged():
    range_m = np.geomspace(30, 4000, 300)
    fog = raw_profile(50, range_m)
    one = invert_profile(replace(fog, signal=fog.signal * -np.expm1(-((range_m / 55) ** 2)))).measurement
    assert (one.status, "incomplete_overlap" in one.flags) == ("suspect", True)
    assert invert_profile(fog).measurement.status == "ok"


@pytest.mark.parametrize("method", ["klett-genetic", "fernald"])
def test_a_small_background_is_found_behind_a_plume_on_a_short_profile(method):
    background = 0.15 * raw_profile(plume, SHORT_M).signal[-1]
    one = invert_profile(raw_profile(plume, SHORT_M, background), PulsedSettings(method)).measurement
    assert one.extinction_per_km == pytest.approx(mean_of(plume, one), rel=0.02)


def test_a_background_that_uneven_air_hides_is_in_the_uncertainty_until_it_is_given():
    def waves(range_m):
        return 0.4 + 0.15 * np.sin(range_m / 170)

    background = 0.3 * raw_profile(waves, GATES_M).signal[-1]
    raw = raw_profile(waves, GATES_M, background)
    hidden = invert_profile(raw).measurement
    given = invert_profile(raw, None, Preparation(background=background)).measurement
    assert abs(hidden.extinction_per_km - mean_of(waves, hidden)) < 2 * hidden.extinction_uncertainty_per_km
    assert given.extinction_per_km == pytest.approx(mean_of(waves, given), rel=0.08)


def test_a_far_end_of_numbers_too_small_to_square_gives_no_warning(recwarn):
    assert invert_profile(raw_profile(50, np.arange(15, 8000, 15.0))).measurement.extinction_per_km > 45
    assert not recwarn.list
