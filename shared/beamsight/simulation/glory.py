"""How fog droplets scatter a few degrees off straight back, by Mie theory.

The series follow Bohren and Huffman 1983, chapter 4, for water with no absorption and for the mean of
both polarisations. Radii follow a gamma distribution (Hansen and Travis 1974).
"""

from functools import cache

import numpy as np

from beamsight.arrays import Floats

WATER_INDEX = 1.335
EFFECTIVE_VARIANCE = 0.1

_ANGLES_RAD = np.radians(12.0) * np.linspace(0, 1, 64) ** 2
_SIZES = np.linspace(1.0, 360.0, 1800)
"""2πr/λ: radii up to 30 µm in green light, closely enough to average over the resonances."""


def glory(parallax_rad: Floats, effective_radius_um: float, wavelength_nm: float) -> Floats:
    """The phase function at 180° less the parallax, over its value at 180°."""
    scaled = _SIZES / (2000 * np.pi * effective_radius_um / wavelength_nm)
    droplets = scaled ** (1 / EFFECTIVE_VARIANCE - 3) * np.exp(-scaled / EFFECTIVE_VARIANCE)
    phase = droplets @ _table()
    return np.asarray(np.interp(parallax_rad, _ANGLES_RAD, phase / phase[0]))


@cache
def _table() -> Floats:
    return mie_intensity(_SIZES, WATER_INDEX, np.pi - _ANGLES_RAD)


def mie_intensity(sizes: Floats, index: float, angles_rad: Floats) -> Floats:
    """(|S₁|² + |S₂|²) / 2 for each size parameter, in rising order, and each scattering angle."""
    last_orders = (sizes + 4 * np.cbrt(sizes) + 2).astype(int)
    orders = int(last_orders[-1])
    derivative = _log_derivatives(index * sizes, orders)
    pi, tau = _angular_functions(np.cos(angles_rad), orders)
    electric, magnetic = np.zeros((2, orders, len(sizes)), np.complex128)
    # ξ = ψ − iχ, the Riccati–Bessel functions, of orders −1 and 0.
    before, previous = np.exp(1j * sizes), -1j * np.exp(1j * sizes)
    for n in range(1, orders + 1):
        live = slice(int(np.searchsorted(last_orders, n)), None)
        x, last = sizes[live], previous[live].copy()
        xi = (2 * n - 1) / x * last - before[live]
        for coefficients, factor in ((electric, 1 / index), (magnetic, index)):
            term = derivative[n, live] * factor + n / x
            weight = (2 * n + 1) / (n * (n + 1))
            coefficients[n - 1, live] = weight * (term * xi.real - last.real) / (term * xi - last)
        before[live], previous[live] = last, xi
    across, along = electric.T @ pi + magnetic.T @ tau, electric.T @ tau + magnetic.T @ pi
    return np.asarray((np.abs(across) ** 2 + np.abs(along) ** 2) / 2)


def _log_derivatives(argument: Floats, orders: int) -> Floats:
    """By downward recurrence, the stable direction."""
    derivatives, value = np.zeros((orders + 1, len(argument))), np.zeros_like(argument)
    for n in range(int(1.1 * max(orders, argument[-1])) + 16, 0, -1):
        value = n / argument - 1 / (value + n / argument)
        if n - 1 <= orders:
            derivatives[n - 1] = value
    return derivatives


def _angular_functions(cosines: Floats, orders: int) -> tuple[Floats, Floats]:
    pi = np.zeros((orders + 1, len(cosines)))
    pi[1] = 1
    for n in range(2, orders + 1):
        pi[n] = ((2 * n - 1) * cosines * pi[n - 1] - n * pi[n - 2]) / (n - 1)
    order = np.arange(1, orders + 1)[:, None]
    return pi[1:], order * cosines * pi[1:] - (order + 1) * pi[:-1]
