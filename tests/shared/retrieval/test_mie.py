"""Mie theory against a published example and miepython, and the stored table against both."""

import math

import miepython
import numpy as np
import pytest

from beamsight.retrieval.particles.glory_table import (
    ANGLES_RAD,
    INDICES,
    SHAPES,
    SIZES,
    TABLE_PATH,
    compute_table,
    glory_table,
)
from beamsight.retrieval.particles.mie import mie_intensities


def by_miepython(size, index, angles_rad):
    return np.abs(miepython.S1_S2(index, size, np.cos(angles_rad), norm="wiscombe")) ** 2


def test_backscatter_matches_bohren_and_huffmans_example():
    size = 2 * math.pi * 0.525 / 0.6328
    backward = mie_intensities(np.array([size]), 1.55, np.array([math.pi]))[0, 0, 0]
    assert 4 * backward / size**2 == pytest.approx(2.92534, rel=1e-4)


def test_both_polarisations_match_miepython():
    sizes, angles_rad = np.array([1.5, 12.0, 59.3, 236.1, 1100.7]), np.pi - ANGLES_RAD[::9]
    expected = np.array([by_miepython(size, 1.333, angles_rad) for size in sizes]).swapaxes(0, 1)
    np.testing.assert_allclose(mie_intensities(sizes, 1.333, angles_rad), expected, rtol=1e-3)


def test_the_stored_glory_of_small_droplets_matches_miepython():
    size, shape, angles = 6, 2, slice(None, None, 21)
    scaled = np.linspace(0.2, 2.4, 500)
    single = [by_miepython(SIZES[size] * one, INDICES[1], np.pi - ANGLES_RAD[angles]) for one in scaled]
    phase = np.tensordot(scaled ** SHAPES[shape] * np.exp(-(SHAPES[shape] + 3) * scaled), single, 1)
    np.testing.assert_allclose(
        np.load(TABLE_PATH)[1, shape, size, :, angles], phase / phase[:, :1], atol=0.02
    )


@pytest.mark.slow
def test_the_stored_table_is_the_one_that_the_code_computes():
    np.testing.assert_allclose(np.load(TABLE_PATH), [compute_table(index) for index in INDICES], atol=0.005)


@pytest.mark.parametrize(("wavelength_nm", "table"), [(1600.0, 0), (2400.0, 0), (350.0, 2)])
def test_the_wavelength_chooses_the_index_of_water(wavelength_nm, table):
    np.testing.assert_allclose(glory_table(wavelength_nm), np.load(TABLE_PATH)[table], atol=1e-6)
