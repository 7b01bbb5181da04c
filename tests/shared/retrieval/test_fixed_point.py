import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.methods.klett_genetic.fitness import Flatness
from beamsight.retrieval.methods.klett_genetic.fixed_point import _LN2, _TABLE, SeededRandom, log_q32
from beamsight.retrieval.methods.klett_genetic.genetic import genetic_search
from beamsight.retrieval.methods.klett_genetic.pairs import Pairs
from beamsight.retrieval.methods.klett_genetic.population import Populations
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


def test_the_logarithm_has_the_bits_of_plain_integers():
    def plain(value):
        exponent = value.bit_length() - 1
        mantissa = value << 40 >> exponent
        node = mantissa >> 30
        r = ((mantissa - (node << 30)) << 10) // node
        return (exponent * _LN2 + int(_TABLE[node - 1024]) + r - (r * r >> 41) + 128) >> 8

    random = np.random.default_rng(0)
    values = random.integers(2**62, 2**63, 5000) >> random.integers(0, 63, 5000)
    # A run of ones is where a conversion to a double would carry.
    values = np.concatenate([values, values | (values >> 11) * 2 - (values >> 11 > 0), values | 2**23 - 1])
    values = np.append(values, [2**bits - 1 for bits in range(1, 64)])
    assert log_q32(values).tolist() == [plain(value) for value in values.tolist()]


@pytest.mark.parametrize(("spread", "tolerance_bits"), [(2, 21), (2**12, 30), (2**20, 42)])
def test_the_costs_have_the_bits_of_plain_integers(spread, tolerance_bits):
    random = np.random.default_rng(0)
    pairs = Pairs(32, random.integers(2**20, 2**tolerance_bits, 496), random.integers(1, 2**26, 496))
    levels = random.integers(0, spread, (32, 150))
    square = np.minimum(np.abs(levels[pairs.first] - levels[pairs.second]), 2**19) ** 2
    plain = pairs.weights @ ((square << 24) // (square + pairs.tolerance[:, None]))
    assert pairs.total_costs(levels.astype(float)).tolist() == plain.tolist()


def test_a_cost_that_a_double_would_round_to_the_next_integer():
    # 2**24 d² is one short of a multiple of d² + s².
    difference = 2**19 - 1
    divisor = next(n for k in range(2**20, 2**24) if (n := divmod((difference**2 << 24) + 1, k))[1] == 0)[0]
    pairs = Pairs(2, np.array([divisor - difference**2]), np.array([1]))
    assert pairs.total_costs(np.array([[0.0], [difference]])) == (difference**2 << 24) // divisor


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

    assert abs(genetic_search(cost, np.array([0]), np.array([2**26]))[0] - best) < 200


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
    one = Populations([Flatness(profile)])
    assert (one.costs(np.column_stack([one.low, one.high])) > 0).all()
    found = extinction_q24(profile, genetic_search(one.costs, one.low, one.high))[0] / 2**24
    assert found == pytest.approx(np.full(500, per_km), rel=0.002)


def test_the_bits_are_those_of_every_other_machine():
    assert digest() == EXPECTED_DIGEST
