from dataclasses import replace

import numpy as np
import pytest

from beamsight import InputError, Overlap, Preparation, invert_profile
from beamsight.retrieval.level_shot.measure import measure_overlap
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES, Atmosphere, uniform, with_puff

SLOW = replace(LIDARS["ranging"], full_overlap_m=800)
INSTRUMENTS = {**{name: LIDARS[name] for name in ("slant", "eye-safe", "scanning")}, "slow": SLOW}


def shot(lidar, air, records=10, elevation_deg=0.0):
    random = np.random.default_rng(0)
    return [lidar.profile(air, elevation_deg, random=random) for _ in range(records)]


def with_table(per_km, stretch, **more):
    """The table is that of a day when the overlap took this much longer."""
    table = Overlap(SLOW.range_m * stretch, SLOW.overlap(SLOW.range_m))
    (raw,) = shot(SLOW, Atmosphere(uniform(per_km), molecules=False), 1)
    return invert_profile(raw, preparation=Preparation(overlap=table, **more)).measurement


@pytest.mark.parametrize("stretch", [0.85, 1.15])
@pytest.mark.parametrize("per_km", [0.1, 0.5, 3])
def test_a_table_that_is_a_little_off_leaves_the_value_within_its_uncertainty(per_km, stretch):
    one = with_table(per_km, stretch)
    assert (one.status, one.extinction_per_km) == ("ok", pytest.approx(per_km, rel=0.05))
    assert abs(one.extinction_per_km - per_km) < 2 * one.extinction_uncertainty_per_km


def test_clear_air_starts_at_nearly_full_overlap_and_fog_much_nearer():
    clear, fog = (SLOW.overlap(with_table(per_km, 1).range_min_m) for per_km in (0.1, 5))
    assert (clear > 0.9, 0.2 < fog < 0.4) == (True, True)


def test_near_gates_that_the_user_keeps_are_corrected_but_flagged():
    one = with_table(0.1, 1, min_range_m=120)
    assert (one.status, "incomplete_overlap" in one.flags) == ("suspect", True)
    assert one.extinction_per_km == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize("per_km", [0.05, 1.0])
@pytest.mark.parametrize("name", INSTRUMENTS)
def test_a_level_shot_gives_the_true_overlap(name, per_km):
    lidar = INSTRUMENTS[name]
    found = measure_overlap(shot(lidar, Atmosphere(uniform(per_km))), Preparation())
    range_m = lidar.range_m[lidar.overlap(lidar.range_m) > 0.2]
    assert (found.overlap.at(range_m), found.warnings) == (
        pytest.approx(lidar.overlap(range_m), rel=0.015),
        (),
    )


def test_a_beam_that_is_not_level():
    air = Atmosphere(uniform(0.2))
    assert "2 degrees off level" in measure_overlap(shot(SLOW, air, 1, 2), Preparation()).warnings[0]
    with pytest.raises(InputError, match="not level: its elevation is 30"):
        measure_overlap(shot(SLOW, air, 1, 30), Preparation())


@pytest.mark.parametrize(
    "air",
    [
        ATMOSPHERES["strong-to-weak"](0),
        ATMOSPHERES["local-smoke"](0),
        Atmosphere(uniform(15)),
        Atmosphere(lambda east_m, north_m, up_m: 0.1 + north_m / 1e4),
        Atmosphere(with_puff(uniform(0.2), 0.1, (0, 700, 0), (50, 50))),
    ],
)
def test_uneven_air_and_fog_are_refused(air):
    with pytest.raises(InputError, match="air is not even"):
        measure_overlap(shot(SLOW, air, 1), Preparation())


def test_a_bank_beyond_the_fit_gets_a_warning():
    (warning,) = measure_overlap(
        shot(LIDARS["scanning"], ATMOSPHERES["local-smoke"](0), 1), Preparation()
    ).warnings
    assert "not even beyond 1," in warning


def test_a_patch_within_the_overlap_shows_when_it_passes():
    puff = Atmosphere(with_puff(uniform(0.2), 0.03, (0, 400, 0), (150, 150)))
    records = shot(SLOW, Atmosphere(uniform(0.2))) + shot(SLOW, puff)
    assert "first and the last records differ" in measure_overlap(records, Preparation()).warnings[-1]
