import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.fixed_point import SeededRandom, log_q32
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.methods.klett_genetic.quantised import (
    FARTHEST_M,
    boundary_term_of,
    extinction_q24,
    gene_of,
    quantise,
)
from beamsight.retrieval.methods.klett_genetic.solve import solve_klett_genetic
from beamsight.retrieval.records import UsablePath
from tests.shared.retrieval.atmospheres import camera_grid, layer, profile_of, settings
from tests.shared.retrieval.floating import floating_extinction_per_km
from tests.shared.retrieval.same_bits import EXPECTED_DIGEST, digest


@given(st.integers(1, 2**63 - 1) | st.integers(0, 62).map(lambda bits: 2**bits))
def test_the_logarithm(value):
    assert abs(int(log_q32(np.array([value]))[0]) - math.log(value) * 2**32) <= 2


def test_the_random_numbers_are_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert SeededRandom(0).below(2**30, 3).tolist() == [value >> 34 for value in published]


@given(st.integers(2**21, 2**61))
def test_a_gene_holds_its_value_to_a_millionth(beyond):
    assert int(boundary_term_of(np.array([gene_of(beyond)]))[0]) == pytest.approx(beyond, rel=1e-6)


@given(st.integers(0, 2**26))
def test_the_search_finds_a_narrow_deep_basin_beside_a_wide_one(best):
    def cost(genes):
        return np.minimum(np.abs(genes - best), 2**19 + np.abs(genes - 2**25) // 1000)

    assert abs(genetic_search(cost, 0, 2**26) - best) < 200


@given(
    log_per_km=st.floats(math.log(0.02), math.log(200)),
    times=st.sampled_from([1.0, 1.5, 3.0]),
    noise_fraction=st.sampled_from([1e-6, 1e-4]),
    seed=st.integers(0, 99),
)
@example(math.log(0.02), 1.0, 1e-6, 0)
@example(math.log(200), 1.0, 1e-6, 0)
def test_integers_agree_with_floating_point(log_per_km, times, noise_fraction, seed):
    per_km = math.exp(log_per_km)
    far_m = min(19 + 2000 / per_km, 1500)
    air = layer(per_km, times, 0.3 * far_m, 0.45 * far_m)
    profile = profile_of(air, camera_grid(far_m=far_m), noise_fraction=noise_fraction, seed=seed)
    fixed = solve_klett_genetic(UsablePath(profile), settings()).best.extinction_per_km
    floating = floating_extinction_per_km(profile, settings())
    means = [path_mean(profile.range_m, values, 0, far_m) for values in (fixed, floating)]
    assert means[0] == pytest.approx(means[1], rel=0.002)


@pytest.mark.parametrize("per_km", [0.002, 0.02])
def test_the_longest_brightest_path_does_not_overflow(per_km):
    edges_m = np.linspace(0, FARTHEST_M - 1, 501)
    signal = np.exp(-2 * per_km * edges_m[1:] / 1000)
    profile = quantise(edges_m, signal, signal / 1000, np.zeros(500), 1.0, 0.0)
    fitness = Flatness(profile)
    assert (fitness(np.array(fitness.genes)) > 0).all()
    found = extinction_q24(profile, genetic_search(fitness, *fitness.genes)) / 2**24
    assert found == pytest.approx(np.full(500, per_km), rel=0.002)


def test_the_bits_are_those_of_every_other_machine():
    assert digest() == EXPECTED_DIGEST
