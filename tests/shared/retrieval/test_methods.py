import numpy as np
import pytest

from beamsight.errors import InputError
from beamsight.quality import Flag, Status
from beamsight.retrieval.methods.klett import klett_backward
from beamsight.retrieval.methods.slope import fit_slope
from beamsight.retrieval.retrieve import retrieve
from tests.shared.retrieval.atmospheres import (
    bank,
    camera_grid,
    layer,
    profile_of,
    settings,
    true_mean_per_km,
    uniform,
)

GRIDS = {
    "camera": camera_grid(),
    "even": np.arange(7.5, 1500, 7.5),
    "ragged": np.cumsum(np.random.default_rng(0).uniform(1, 6, 400)),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("per_km", [0.08, 1.0, 20.0])
@pytest.mark.parametrize("method", ["slope", "weighted-slope", "klett", "klett-genetic"])
def test_uniform_air_on_any_grid(method, per_km, grid):
    retrieval = retrieve(profile_of(uniform(per_km), GRIDS[grid]), settings(method=method))
    assert retrieval.status is Status.OK
    assert retrieval.extinction_per_km == pytest.approx(per_km, rel=0.01)


@pytest.mark.parametrize("k", [0.67, 0.8, 1.0])
def test_klett_follows_a_layer_given_the_true_boundary(k):
    air, range_m = layer(0.5, 4, 200, 350), camera_grid(far_m=800)
    found = klett_backward(range_m, profile_of(air, range_m, k).signal, 0.5, k)
    assert found == pytest.approx(air(range_m)[0], rel=0.02)


@pytest.mark.parametrize("k", [0.67, 1.0])
@pytest.mark.parametrize("air", [bank(0.323, 4.092, 500), bank(4.092, 0.323, 250), layer(0.4, 5, 450, 550)])
def test_the_default_holds_in_layered_air(air, k):
    retrieval = retrieve(profile_of(air, k=k, noise_fraction=1e-4), settings(klett_k=k))
    assert (retrieval.status, Flag.INHOMOGENEOUS in retrieval.flags) == (Status.OK, True)
    assert retrieval.extinction_per_km == pytest.approx(true_mean_per_km(air, retrieval), rel=0.03)


def test_a_slope_through_layered_air_is_not_ok():
    assert retrieve(profile_of(bank(0.3, 4, 500)), settings(method="slope")).status is not Status.OK


def test_the_papers_search_holds_in_haze_and_says_when_fog_is_past_it():
    haze, fog = (retrieve(profile_of(uniform(per_km)), settings(method="paper")) for per_km in (1.0, 20.0))
    assert haze.extinction_per_km == pytest.approx(1.0, rel=0.05)
    assert (haze.status, fog.status) == (Status.OK, Status.SUSPECT)


def test_negative_samples_do_not_bias_the_weighted_slope():
    profiles = [profile_of(uniform(3.0), GRIDS["even"], noise_fraction=0.02, seed=seed) for seed in range(40)]
    assert (profiles[0].signal < 0).sum() > 30
    found, stated = np.array([fit_slope(one.range_m, one.signal, one.noise) for one in profiles]).T
    assert found.mean() == pytest.approx(3.0, rel=0.005)
    assert stated.mean() == pytest.approx(found.std(), rel=0.3)


def test_the_stated_uncertainty_grows_with_noise_and_covers_it():
    quiet, *noisy = (
        retrieve(
            profile_of(uniform(1.0), noise_fraction=fraction, seed=seed), settings(trend_allowance_per_km=0)
        )
        for seed, fraction in enumerate([1e-5] + [0.02] * 20)
    )
    assert all(one.uncertainty_per_km > 3 * quiet.uncertainty_per_km for one in noisy)
    assert sum(abs(one.extinction_per_km - 1) < 2 * one.uncertainty_per_km for one in noisy) >= 17


@pytest.mark.parametrize(
    ("changes", "cause"), [({"method": "guess"}, "unknown method"), ({"klett_k": 2}, "0.67")]
)
def test_impossible_settings_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        retrieve(profile_of(uniform(1.0)), settings(**changes))


def test_a_faint_last_bin_does_not_make_the_whole_path_suspect():
    profiles = [
        profile_of(uniform(2.0), camera_grid(far_m=2400), noise_fraction=3e-4, seed=seed)
        for seed in range(25)
    ]
    assert max(retrieve(profile, settings()).uncertainty_per_km for profile in profiles) < 0.06
