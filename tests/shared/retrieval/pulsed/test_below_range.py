"""A ceilometer's first gates: dense fog is `below_range`, and noise or a faint reflection is not."""

import numpy as np
import pytest

from beamsight import Preparation, RawProfile, invert_profile
from beamsight.retrieval.preprocess.raw import Receiver
from tests.support.lidars import attenuated

both_kinds = pytest.mark.parametrize("calibrated", [False, True])


def air(per_km, gate_m=15.0, lidar_ratio_sr=19):
    """Ranges, and attenuated backscatter in 1/(m sr)."""
    range_m = np.arange(gate_m / 2, 1500, gate_m)
    field = per_km if callable(per_km) else lambda r: np.full(r.shape, float(per_km))
    return range_m, attenuated(range_m, field) / lidar_ratio_sr / 1000


def measured(range_m, backscatter, calibrated, preparation=None):
    """The stated noise is a reader's, which knows nothing of the overlap correction."""
    scale = 1.0 if calibrated else 3e11
    raw = RawProfile(
        range_m,
        backscatter * scale,
        1064,
        elevation_deg=90,
        range_corrected=True,
        noise=np.hypot(2e-14 * range_m**2, 0.02 * backscatter) * scale,
        receiver=Receiver(full_overlap_m=0.0, calibrated=calibrated, has_floor=True),
    )
    return invert_profile(raw, None, preparation).measurement


def near_noise(range_m, seed, reach_m=110):
    return np.random.default_rng(seed).normal(0, 1e-5, range_m.size) * np.exp(-((range_m / reach_m) ** 4))


@both_kinds
@pytest.mark.parametrize("gate_m", [5.0, 15.0, 30.0])
def test_clear_air_behind_noisy_gates_is_no_fog(calibrated, gate_m):
    range_m, clear = air(0.1, gate_m, lidar_ratio_sr=50)
    for seed in range(5):
        one = measured(range_m, clear + near_noise(range_m, seed), calibrated)
        assert (one.mor_upper_bound_m, one.mor_m > 1000) == (None, True)


@both_kinds
def test_noise_that_is_never_negative_is_known_by_the_air_behind_it(calibrated):
    range_m, signal = air(0.1, lidar_ratio_sr=50)
    signal[:6] = np.array([9, 2, 30, 1, 14, 5]) * 1e-6
    assert measured(range_m, signal, calibrated).range_min_m == range_m[6]


@both_kinds
def test_noisy_gates_that_the_user_keeps_are_still_not_below_range(calibrated):
    range_m, signal = air(0.1, lidar_ratio_sr=50)
    signal[:3] = np.array([20, 40, -15]) * 1e-6
    assert measured(range_m, signal, calibrated, Preparation(min_range_m=0)).flags == ("low_signal",)


@both_kinds
def test_a_low_cloud_behind_noisy_gates_is_kept(calibrated):
    range_m, signal = air(lambda r: np.where(r > 180, 30.0, 0.05), 10.0)
    one = measured(range_m, signal + near_noise(range_m, 0, reach_m=70), calibrated)
    assert one.optical_range_m == pytest.approx(280, abs=15)


@both_kinds
def test_fog_in_noisy_gates_keeps_its_value(calibrated):
    range_m, fog = air(15)
    one = measured(range_m, fog + near_noise(range_m, 0), calibrated)
    assert (one.range_min_m, one.extinction_per_km) == (7.5, pytest.approx(15, rel=0.1))


@both_kinds
@pytest.mark.parametrize("undershoot", [0.0, 0.03])
def test_the_densest_fog_is_below_range_with_a_true_bound(calibrated, undershoot):
    range_m, fog = air(150)
    fog[2:5] -= undershoot * fog[0]
    one = measured(range_m, fog, calibrated)
    assert (one.flags, 20 <= one.mor_upper_bound_m < 200) == (("below_range",), True)


def test_a_faint_calibrated_return_that_dies_at_once_is_no_fog():
    range_m, fog = air(400, 4.8)
    one = measured(range_m, fog * 5e-7 / fog[0], calibrated=True)
    assert (one.status, one.flags, one.mor_upper_bound_m) == ("invalid", ("low_signal",), None)
