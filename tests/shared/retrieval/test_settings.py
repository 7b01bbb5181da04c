import math
from dataclasses import astuple

import pytest

from beamsight import InputError, InversionSettings, PulsedSettings


@pytest.mark.parametrize("settings", [InversionSettings, PulsedSettings])
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("method", "guess", "unknown method"),
        ("lidar_ratio_sr", -5, "lidar ratio"),
        ("lidar_ratio_sr", math.nan, "lidar ratio"),
        ("klett_k", 0.5, "0.67"),
        ("max_range_m", 0, "positive range"),
        ("trend_allowance_per_km", -0.01, "trend_allowance_per_km"),
    ],
)
def test_both_classes_refuse_the_same_nonsense(settings, name, value, cause):
    with pytest.raises(InputError, match=cause):
        settings(**{name: value})


@pytest.mark.parametrize("name", ["pointing_uncertainty_per_m", "baseline_m", "unsteadiness"])
def test_an_imaging_lidars_own_settings_are_not_negative(name):
    with pytest.raises(InputError, match=name):
        InversionSettings(**{name: -1})


def test_each_class_keeps_its_field_order_and_its_range():
    wide = ("slope", 0.67, math.inf, 2000, 500, 0, 0, 3)
    assert astuple(InversionSettings(*wide)) == wide
    pulsed = PulsedSettings("fernald", "kruse", None, 1, 300, (10, 20), 0, 0.5)
    assert (pulsed.lidar_ratio_sr, pulsed.reference_m, pulsed.trend_allowance_per_km) == (300, (10, 20), 0.5)
    with pytest.raises(InputError, match="1 to 300"):
        PulsedSettings(lidar_ratio_sr=500)
