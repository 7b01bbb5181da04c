from dataclasses import replace

import numpy as np

from beamsight.retrieval.preprocess.noise import scatter, scatters
from beamsight.retrieval.pulsed.invert import invert_profile, invert_profiles
from beamsight.simulation.pulsed import LIDARS
from beamsight.simulation.pulsed_air import ATMOSPHERES
from tests.support.lidars import NOON


def test_a_profile_has_the_same_bits_alone_and_among_others():
    random = np.random.default_rng(0)
    short = replace(LIDARS["ranging"], max_range_m=1500)  # its background has an alternative
    records = [
        lidar.profile(air(per_km), random=random, time=NOON)
        for lidar, per_km in ((short, 0.2), (LIDARS["eye-safe"], 2), (LIDARS["ranging"], 300))
        for air in ATMOSPHERES.values()
    ]
    statuses = set()
    for sequence, (raw, together) in enumerate(zip(records, invert_profiles(records), strict=True), 1):
        alone = invert_profile(raw, sequence=sequence)
        assert alone.measurement == together.measurement
        if alone.extinction:
            assert np.array_equal(alone.extinction.extinction_per_km, together.extinction.extinction_per_km)
        statuses.add(alone.measurement.status)
    assert statuses == {"ok", "suspect", "invalid"}


def test_a_rows_noise_does_not_depend_on_the_others():
    range_m, rows = np.arange(1.0, 206), np.random.default_rng(0).standard_t(3, (20, 205))
    assert scatters(range_m, rows).tolist() == [scatter(range_m, row) for row in rows]
