"""Guards of the two-angle method's thresholds."""

import math

import numpy as np

from beamsight.retrieval.particles.molecules import Molecules
from beamsight.retrieval.scans.elevation_scan import _at_lidar, _Constant, _pairs, _solve
from beamsight.retrieval.scans.ray import Layers, Ray
from beamsight.retrieval.scans.two_angle import _last_strong_height_m, _sigma, _slowly_varying, fit_pair
from tests.shared.thresholds.guards import GATES_M, decay, flips, gives, profile


def ray(elevation_deg, per_km=1.0, range_m=GATES_M, snr=1e6, background=0.0, background_sigma=0.0):
    """Even aerosol without molecules, and a constant of 1 at the lidar."""
    signal = per_km * decay(per_km, range_m)
    seen = profile(signal + background * range_m**2, signal / snr, range_m, elevation_deg=elevation_deg)
    return Ray.of(seen, Molecules(range_m, 0 * range_m), 50, background_sigma)


def layers(light):
    ones = np.ones(len(light))
    return Layers(np.cumsum([0, *light]), ones, 0 * ones, 0 * ones, 0 * ones)


def is_left_out(jump_sigmas):
    """Each step between layers has a noise of 0.01."""
    light = np.ones(20)
    light[10] = math.exp(0.01 * jump_sigmas)
    return not _slowly_varying((layers(light), layers(np.ones(20))), np.full(20, 0.01 / 2**0.5))[10]


def has_fit(gates):
    return not isinstance(fit_pair(ray(90, range_m=GATES_M[:gates]), ray(30)), str)


def explains_background(sigmas):
    """The steeper beam has kept this many sigmas of its background."""
    return not isinstance(fit_pair(ray(90, background=sigmas * 1e-8, background_sigma=1e-8), ray(30)), str)


def solved(uncertainty):
    """The common constant is far less sure than the beam's own."""
    return _solve(ray(90), [_Constant(-0.02, uncertainty)], _Constant(0.0, 100.0)).extinction


GUARDS = {
    "MIN_AIR_MASS_RATIO": flips(
        lambda deg: _pairs([ray(90), ray(deg), ray(10)])[0][1].profile.elevation_deg == deg, yes=50, no=62
    ),
    "MIN_PAIRED_ELEVATION_DEG": flips(lambda deg: _pairs([ray(90), ray(deg)]), yes=3.5, no=2.5),
    "MIN_LAYERS": flips(has_fit, yes=19, no=15),
    "MIN_LAYER_SNR": flips(lambda snr: _last_strong_height_m(ray(90, snr=snr / 21**0.5)) > 1000, yes=6, no=4),
    "JUMP_SIGMAS": flips(is_left_out, yes=5, no=3),
    "MIN_SCATTER": gives(lambda: _sigma(layers([1.0]), layers([1.0]))[0], 0.002),
    "HORIZONTAL_TREND": gives(lambda: fit_pair(ray(90, 0.3), ray(30, 0.3)).uncertainty, 0.0063, rel=0.2),
    "ALTERNATIVE_FIT_SIGMAS": flips(explains_background, yes=12, no=22),
    "MAX_UNCERTAIN_START": flips(solved, yes=0.08, no=0.12),
    # The error grows as e^(2τ), from 1% to 25%.
    "MAX_UNCERTAIN_EXTINCTION": gives(lambda: solved(0.01).range_m[-1], 500 * math.log(25)),
    # The blind zone takes e^-1 off the constant.
    "BLIND_ZONE_ERROR": gives(
        lambda: _at_lidar(ray(90, range_m=GATES_M[49:]), _Constant(-1.0, 0.0)).sigma, 0.1
    ),
}
