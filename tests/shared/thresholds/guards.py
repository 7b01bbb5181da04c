"""The two kinds of guard, and the synthetic profiles that they share.

`<stage>_guards.py` holds a table `GUARDS`, with one guard for each threshold of that stage.
"""

import numpy as np
import pytest

from beamsight.profiles import ExtinctionProfile, SignalProfile

GATES_M = np.arange(10.0, 2001, 10)


def flips(probe, *, yes, no):
    """`probe` is true of an input on one side of the limit, and false of one on the other."""

    def guard():
        assert probe(yes), f"expected it at {yes}"
        assert not probe(no), f"did not expect it at {no}"

    return guard


def gives(probe, value, rel=0.02):
    """For a threshold that is a term of a figure rather than a limit."""

    def guard():
        assert (found := probe()) == pytest.approx(value, rel=rel), f"expected {value:g}, got {found:g}"

    return guard


def profile(signal, noise=1e-9, range_m=None, **more):
    """On 10 m gates, unless others are given."""
    signal = np.asarray(signal, float)
    range_m = 10.0 * np.arange(1, signal.size + 1) if range_m is None else range_m
    return SignalProfile(range_m, signal, noise * np.ones(signal.size), 1064.0, **more)


def decay(per_km, range_m=GATES_M):
    return np.exp(-2 * per_km * range_m / 1000)


def extinction(per_km, range_m=GATES_M, aerosol_per_km=None):
    ones = np.ones(range_m.size)
    return ExtinctionProfile(
        range_m, per_km * ones, None if aerosol_per_km is None else aerosol_per_km * ones
    )


def zigzag(size):
    return (-1.0) ** np.arange(size)
