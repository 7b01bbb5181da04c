from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.retrieval.preprocess.averaging import average, average_windows
from beamsight.retrieval.preprocess.overlap import Overlap
from beamsight.retrieval.preprocess.preparation import Preparation, prepare
from beamsight.retrieval.preprocess.raw import RawProfile
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES
from tests.support.lidars import NOON, UNEVEN_M, raw_profile

CLEAN = raw_profile(0.5)
CORRECTED = CLEAN.signal * UNEVEN_M**2


def test_the_background_is_found_under_a_tail_that_still_holds_signal():
    assert prepare(raw_profile(0.5, background=3e4)).signal == pytest.approx(CORRECTED, rel=1e-3)


def test_the_background_under_a_vertical_beam_is_fitted_with_the_molecules():
    lidar, air = LIDARS["scanning"], ATMOSPHERES["layered"](0.2)
    profile = prepare(lidar.profile(air, 90))
    expected = (lidar.expected_counts(air, 90) * lidar.range_m**2)[-profile.range_m.size :]
    assert profile.signal == pytest.approx(expected, rel=0.02)


def test_a_dark_takes_off_a_pattern_over_range():
    pattern = 2e4 * (1 + np.sin(UNEVEN_M / 100))
    lit, dark = replace(CLEAN, signal=CLEAN.signal + pattern), replace(CLEAN, signal=pattern)
    assert prepare(lit, Preparation(dark=dark)).signal == pytest.approx(CORRECTED, rel=1e-3)


def test_a_dark_on_other_gates_is_refused():
    with pytest.raises(InputError, match="the dark has 399 gates"):
        prepare(CLEAN, Preparation(dark=raw_profile(0.5, UNEVEN_M[1:])))


@pytest.mark.parametrize("known", [True, None])
def test_dead_time_restores_the_counts_and_the_swamped_gates_are_left_out(known):
    true_mhz = CLEAN.signal / 1e5
    counted = replace(CLEAN, signal=true_mhz / (1 + true_mhz * 0.004), photon_counting=known, shots=10**7)
    profile = prepare(counted, Preparation(dead_time_ns=4, background=0))
    assert 200 < profile.range_m[0] < 500
    assert profile.signal == pytest.approx(CORRECTED[-profile.range_m.size :] / 1e5)


def test_an_analog_signal_takes_no_dead_time():
    with pytest.raises(InputError, match="only to raw photon counts"):
        prepare(replace(CLEAN, photon_counting=False), Preparation(dead_time_ns=4))


def test_an_overlap_table_brings_back_the_near_range():
    overlap = Overlap(np.array([0, 800.0]), np.array([0, 1.0]))
    profile = prepare(
        replace(CLEAN, signal=CLEAN.signal * overlap.at(UNEVEN_M)), Preparation(overlap=overlap)
    )
    assert 160 < profile.range_m[0] < 750
    assert profile.signal == pytest.approx(CORRECTED[-profile.range_m.size :], rel=1e-3)


def test_without_a_table_the_path_starts_at_full_overlap():
    assert 215 < prepare(LIDARS["scanning"].profile(ATMOSPHERES["uniform"](0.3))).range_m[0] < 330


def test_a_range_corrected_signal_is_left_alone():
    assert prepare(replace(CLEAN, signal=CORRECTED, range_corrected=True)).signal == pytest.approx(CORRECTED)


def test_a_trigger_delay_is_taken_off_the_ranges():
    late = replace(CLEAN, range_m=UNEVEN_M + 60)
    assert prepare(late, Preparation(range_offset_m=60)).signal == pytest.approx(CORRECTED, rel=1e-3)


def test_noise_is_measured_keeps_its_negative_samples_and_ends_the_path():
    noise = np.random.default_rng(0).normal(0, 4e4, UNEVEN_M.size)
    result = invert_profile(replace(CLEAN, signal=CLEAN.signal + noise))
    assert (result.signal.signal < 0).sum() > 40
    assert (result.signal.noise / result.signal.range_m**2)[-1] == pytest.approx(4e4, rel=0.4)
    assert 1000 < result.extinction.range_m[-1] < 3000


def test_averages_are_weighted_by_shots():
    mean = average([replace(CLEAN, shots=3), replace(CLEAN, signal=5 * CLEAN.signal)])
    assert (mean.shots, mean.signal) == (4, pytest.approx(2 * CLEAN.signal))


def test_windows_follow_the_clock_and_never_mix_directions():
    records = [
        replace(CLEAN, time=NOON + timedelta(seconds=s), azimuth_deg=deg)
        for s, deg in ((30, 0), (60, 0), (70, 0), (80, 5))
    ]
    found = [((one.time - NOON).seconds, one.shots, one.azimuth_deg) for one in average_windows(records, 60)]
    assert found == [(60, 2, 0), (120, 1, 0), (120, 1, 5)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"range_m": UNEVEN_M[::-1]}, "increasing"),
        ({"signal": CLEAN.signal * np.nan}, "finite"),
        ({"signal": CLEAN.signal[1:]}, "one length"),
        ({"wavelength_nm": 0.532}, "wavelength"),
        ({"elevation_deg": 200}, "elevation"),
    ],
)
def test_an_impossible_profile_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        RawProfile(**vars(CLEAN) | change)


def test_a_cloud_in_a_short_profiles_tail_is_not_taken_for_background():
    lidar = replace(LIDARS["scanning"], max_range_m=3000, background_per_us=0)
    raw = lidar.profile(ATMOSPHERES["cloud"](0.2), 30)
    assert prepare(raw).signal[-1] == pytest.approx(raw.signal[-1] * raw.range_m[-1] ** 2, rel=0.02)
