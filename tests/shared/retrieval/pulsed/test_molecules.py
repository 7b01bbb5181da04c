import numpy as np
import pytest

from beamsight.retrieval.particles.molecules import (
    Sounding,
    molecular_extinction_per_km,
    molecules_along,
    standard_atmosphere,
)


def test_the_published_molecular_extinctions():
    assert molecular_extinction_per_km(355, 1013, 273.15) == pytest.approx(0.0741, rel=0.002)
    assert molecular_extinction_per_km(532, 1013, 288, "paper") == pytest.approx(0.0130, rel=0.004)


def test_the_standard_atmosphere_matches_its_tables():
    pressure_hpa, temperature_k = standard_atmosphere(np.array([0, 5000, 10_000, 20_000, 30_000.0]))
    assert pressure_hpa == pytest.approx([1013.25, 540.48, 265.0, 55.293, 11.970], rel=5e-4)
    assert temperature_k == pytest.approx([288.15, 255.68, 223.25, 216.65, 226.51], abs=0.02)


def test_a_slant_beam_from_a_hill_meets_the_air_of_its_height():
    slant, upright = molecules_along([0, 8000], 532, 30, altitude_m=1000), molecules_along([1000, 5000], 532)
    assert slant.extinction_per_km == pytest.approx(upright.extinction_per_km)


def test_a_sounding_is_followed_and_carried_on_past_its_top():
    sounding = Sounding(np.array([0, 5000.0]), np.array([1000, 500.0]), np.array([0, -30.0]))
    pressure_hpa, temperature_k = sounding.at(np.array([2500, 10_000.0]))
    assert pressure_hpa == pytest.approx([707.1, 500 * 265.0 / 540.48], rel=1e-3)
    assert temperature_k[0] == pytest.approx(258.15)
