from datetime import UTC, datetime, timedelta

import pytest

from beamsight.quality import Flag, Status
from beamsight.retrieval.records import Retrieval
from beamsight.visibility.means import TenMinuteMean
from beamsight.visibility.report import reporting_step_m, to_measurement, visibility_class

NOON = datetime(2026, 1, 4, 12, tzinfo=UTC)
TOO_DENSE = Retrieval(Status.INVALID, (Flag.BELOW_RANGE,), lower_bound_per_km=300.0)


def measured(retrieval, minute=0, wavelength_nm=550, model="kim"):
    time = NOON + timedelta(minutes=minute)
    return to_measurement(
        retrieval, time=time, unit="a", wavelength_nm=wavelength_nm, model=model, method="m"
    )


def air(per_km, status=Status.OK):
    return Retrieval(status, (), per_km, 0.1 * per_km, 20.0, 1000.0, 2 * per_km)


def means_m(*retrievals, every_s=60, averaging_s=60, observed_s=None):
    mean = TenMinuteMean("kim", averaging_s)
    windows = [measured(one, number * every_s / 60) for number, one in enumerate(retrievals)]
    return [mean.add(window, observed_s).mor_10min_m for window in windows]


@pytest.mark.parametrize(
    ("mor_m", "step_m"),
    [(49, 0), (799, 750), (800, 800), (899, 800), (4999, 4900), (5999, 5000), (9999.5, 9000), (10_000, 9999)],
)
def test_aviation_steps_round_down(mor_m, step_m):
    assert reporting_step_m(mor_m) == step_m


def test_classes():
    assert [visibility_class(m) for m in (999, 1000, 5000, 5001)] == ["fog", "mist", "mist", "clear"]


def test_the_uncertainty_and_the_worst_stretch_carry_through_to_mor():
    measurement = measured(air(3.0))
    assert measurement.mor_m == pytest.approx(998.6, rel=1e-3)
    assert measurement.mor_uncertainty_m == pytest.approx(99.9, rel=0.01)
    assert measurement.mor_worst_m == pytest.approx(499.3, rel=1e-3)
    assert (measurement.mor_reported_m, measurement.visibility_class) == (900, "fog")


def test_a_value_outside_its_model_is_suspect():
    measurement = measured(air(0.5), wavelength_nm=905, model="naboulsi")
    assert (measurement.status, measurement.flags) == (Status.SUSPECT, ("outside_model",))


def test_below_range_has_a_bound_and_no_value():
    measurement = measured(TOO_DENSE)
    assert (measurement.mor_m, measurement.mor_reported_m) == (None, None)
    assert measurement.mor_upper_bound_m == pytest.approx(9.99, rel=0.01)


def test_the_mean_is_of_extinction_not_of_visibility():
    assert means_m(*[air(0.3), air(29.7)] * 3)[-1] == pytest.approx(2996 / 15, rel=1e-3)


def test_the_mean_forgets_after_ten_minutes():
    means = means_m(air(30.0), *[air(1.0)] * 10)
    assert means[9] == pytest.approx(2996 / 3.9, rel=1e-3)
    assert means[10] == pytest.approx(2996, rel=1e-3)


@pytest.mark.parametrize(
    ("every_s", "averaging_s", "observed_s", "windows"),
    [
        (2, 2, 2, 150),
        (60, 60, 60, 5),
        (60, 60, 59.7, 5),
        (60, 60, 2, 6),  # A burst of frames each minute.
        (600, 600, 600, 1),
        (600, 600, 2, None),
        (120, 60, 2, None),
        (10, 2, 2, None),  # Four windows in five are missing.
        (3600, 3600, 3600, None),
    ],
)
def test_the_mean_needs_half_of_ten_real_minutes(every_s, averaging_s, observed_s, windows):
    means = means_m(*[air(1.0)] * 160, every_s=every_s, averaging_s=averaging_s, observed_s=observed_s)
    assert next((number for number, mean in enumerate(means, 1) if mean), None) == windows


def test_only_ok_windows_count_toward_the_mean():
    means = means_m(*[air(1.0)] * 5, *[air(9.0, Status.SUSPECT)] * 6)
    assert means[4:] == [pytest.approx(2996, rel=1e-3)] * 6 + [None]


def test_a_long_window_weighs_more_than_a_short_one():
    mean = TenMinuteMean("kim", 300)
    mean.add(measured(air(10.0)), 30)
    assert mean.add(measured(air(1.0), 5), 300).mor_10min_m == pytest.approx(2996 * 330 / 600, rel=1e-3)


def test_fog_too_dense_to_measure_is_not_left_out_of_later_means():
    means = means_m(air(1.0), air(1.0), TOO_DENSE, air(1.0), *[air(1.0)] * 9)
    assert means[2:12] == [None] * 10
    assert means[12] == pytest.approx(2996, rel=1e-3)
