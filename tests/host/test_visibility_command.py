import json

import pytest


def test_json(beamsight):
    run = beamsight(
        "visibility", "--extinction-per-km", 0.345, "--wavelength-nm", 532, "--model", "Kruse", "--json"
    )
    answer = json.loads(run.out)
    assert answer["visibility_m"] == pytest.approx(11_820, rel=0.002)
    assert answer["mor_m"] == pytest.approx(11_820 * 2.996 / 3.912, rel=0.002)


def test_a_model_out_of_its_range_warns(beamsight):
    run = beamsight("visibility", "--extinction-per-km", 0.5, "--wavelength-nm", 905, "--model", "naboulsi")
    assert (run.status, "holds only from 50 to 1000 m" in run.err, "MOR" in run.out) == (0, True, True)


@pytest.mark.parametrize("per_km", ["-1", "nan", "fog"])
def test_a_bad_extinction_is_bad_usage(beamsight, per_km):
    run = beamsight("visibility", "--extinction-per-km", per_km, "--wavelength-nm", 532)
    assert (run.status, run.out, "extinction" in run.err) == (2, "", True)
