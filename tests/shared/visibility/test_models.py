import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.visibility.models import MODELS, extinction_per_km, mor_m, visibility_m


@pytest.mark.parametrize(("per_km", "km"), [(0.345, 11.82), (0.355, 11.50), (0.270, 15.12), (0.382, 10.69)])
def test_kruse_gives_the_slant_visibility_papers_values(per_km, km):
    assert visibility_m(per_km, 532, "kruse") == pytest.approx(km * 1000, rel=0.002)


@pytest.mark.parametrize(
    ("per_km", "kim", "kruse", "grabner"),
    [(0.09108, 11.182, 11.182, 15.163), (0.39572, 3.741, 3.832, 7.054), (0.20151, 5.495, 6.000, 10.119)],
)
def test_the_table_at_1548_nm(per_km, kim, kruse, grabner):
    found = [visibility_m(per_km, 1548, model) / 1000 for model in ("kim", "kruse", "grabner")]
    assert found == pytest.approx([kim, kruse, grabner], rel=0.002)


def test_mor_is_the_five_percent_range():
    assert mor_m(20.0, 905) == pytest.approx(2996 / 20, rel=1e-3)
    assert visibility_m(20.0, 905) == pytest.approx(3912 / 20, rel=1e-3)


@pytest.mark.parametrize("wavelength_nm", [355, 532, 905, 1548])
@pytest.mark.parametrize("model", ["kim", "kruse"])
def test_visibility_is_continuous_and_monotonic_across_the_jumps(model, wavelength_nm):
    per_km = np.geomspace(0.005, 3, 700)
    steps = np.diff(np.log([visibility_m(one, wavelength_nm, model) for one in per_km]))
    assert steps.max() <= 1e-9
    assert steps.min() > -0.04


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("range_m", [60, 700, 3000, 20_000])
def test_each_model_inverts_itself(model, range_m):
    assert visibility_m(extinction_per_km(range_m, 1064, model), 1064, model) == pytest.approx(range_m)


def test_naboulsi_follows_its_published_coefficients():
    assert extinction_per_km(500, 1550, "naboulsi") == pytest.approx(8.0292, rel=1e-4)
    assert extinction_per_km(500, 1550, "naboulsi-radiation") == pytest.approx(8.7963, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1.0, 532, "grabner"), "550"),
        ((1.0, 532, "naboulsi"), "690 to 1550"),
        ((1.0, 532, "kin"), "unknown wavelength model"),
        ((0.0, 532), "positive"),
        ((float("nan"), 532), "positive"),
    ],
)
def test_what_a_model_cannot_answer_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        visibility_m(*arguments)
