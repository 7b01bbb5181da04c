"""Atmospheres whose lidar signal is known in closed form."""

import numpy as np

from beamsight.profiles import SignalProfile
from beamsight.retrieval.settings import InversionSettings

# With the molecules' own lidar ratio, backscatter is proportional to total extinction, as it is below.
ONE_COMPONENT = {"lidar_ratio_sr": 8.5}


def camera_grid(near_m=19.0, far_m=1500.0, scale_m_px=17_000.0):
    return scale_m_px / np.arange(round(scale_m_px / near_m), scale_m_px / far_m, -1.0)


def uniform(per_km):
    return lambda z: (np.full_like(z, per_km), per_km * z / 1000)


def bank(near_per_km, far_per_km, at_m, edge_m=15.0):
    def air(z):
        rise = (far_per_km - near_per_km) / 1000
        ramp_m = edge_m / 2 * np.logaddexp(0, 2 * (z - at_m) / edge_m)
        per_km = near_per_km + (far_per_km - near_per_km) * (1 + np.tanh((z - at_m) / edge_m)) / 2
        return per_km, near_per_km * z / 1000 + rise * ramp_m

    return air


def layer(per_km, times, near_m, far_m):
    rising, falling = bank(per_km, times * per_km, near_m), bank(0, (times - 1) * per_km, far_m)
    return lambda z: tuple(a - b for a, b in zip(rising(z), falling(z), strict=True))


def profile_of(air, range_m=None, k=1.0, noise_fraction=1e-6, seed=0, **more):
    """The noise is a fraction of the brightest sample."""
    range_m = camera_grid() if range_m is None else range_m
    per_km, depth = air(range_m)
    signal = per_km**k * np.exp(-2 * depth)
    noise = np.full(len(range_m), noise_fraction * signal.max())
    noisy = signal + noise * np.random.default_rng(seed).standard_normal(len(signal))
    return SignalProfile(range_m, noisy, noise, 1064.0, **more)


def true_mean_per_km(air, retrieval):
    ends_m = np.array([retrieval.range_min_m, retrieval.range_max_m])
    return float(np.diff(air(ends_m)[1])[0] / np.diff(ends_m)[0] * 1000)


def settings(**changes):
    return InversionSettings(**{"max_range_m": 1000.0, **ONE_COMPONENT, **changes})
