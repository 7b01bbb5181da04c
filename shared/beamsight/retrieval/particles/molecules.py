"""Rayleigh scattering by the air along a beam."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arguments import checked
from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.profiles import climb
from beamsight.retrieval.integrals import integral_from_start

ZERO_CELSIUS_K = 273.15
EARTH_RADIUS_M = 6_356_766.0
BOLTZMANN_J_K = 1.380649e-23
HYDROSTATIC_K_PER_M = 0.0341632  # g·M/R of dry air
MOLECULAR_MODELS = {"bucholtz": 8.5, "paper": 8 * np.pi / 3}
"""Each model's molecular lidar ratio, in sr."""

# US Standard Atmosphere 1976: each layer's base, in geopotential metres, and the temperature there.
_LAYER_BASE_M = np.array([-1_000, 0, 11_000, 20_000, 32_000, 47_000, 51_000, 71_000, 84_852, 200_000.0])
_LAYER_K = np.array([294.65, 288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.95, 186.95])
_LEVELS_M = np.arange(_LAYER_BASE_M[0], _LAYER_BASE_M[-1], 200.0)
_LOG_FALL = integral_from_start(
    _LEVELS_M, HYDROSTATIC_K_PER_M / np.interp(_LEVELS_M, _LAYER_BASE_M, _LAYER_K)
)


@checked
@dataclass(frozen=True, eq=False)
class Sounding:
    """Pressure and temperature over rising height above sea level."""

    height_m: Floats
    """In metres above sea level, increasing."""
    pressure_hpa: Floats
    """At each height, in hPa."""
    temperature_c: Floats
    """At each height, in °C."""

    def at(self, height_m: Floats) -> tuple[Floats, Floats]:
        """Pressure in hPa and temperature in K. Past either end they follow the standard atmosphere."""
        inside_m = np.clip(height_m, self.height_m[0], self.height_m[-1])
        pressure = np.exp(np.interp(inside_m, self.height_m, np.log(self.pressure_hpa)))
        temperature = np.interp(inside_m, self.height_m, self.temperature_c) + ZERO_CELSIUS_K
        (there_hpa, there_k), (end_hpa, end_k) = standard_atmosphere(height_m), standard_atmosphere(inside_m)
        return pressure * there_hpa / end_hpa, temperature * there_k / end_k


@dataclass(frozen=True, eq=False)
class Molecules:
    """The molecular atmosphere on a profile's gates."""

    range_m: Floats
    """The gates, in metres."""
    extinction_per_km: Floats
    """Rayleigh extinction at each, per km."""
    lidar_ratio_sr: float = MOLECULAR_MODELS["bucholtz"]
    """Extinction over backscatter, in sr."""

    @property
    def optical_depth(self) -> Floats:
        """From the first gate."""
        return integral_from_start(self.range_m, self.extinction_per_km) / 1000

    @property
    def clean_signal(self) -> Floats:
        """The range-corrected signal of air without aerosol: β_m · exp(−2τ_m), in 1/(km sr)."""
        return self.extinction_per_km / self.lidar_ratio_sr * np.exp(-2 * self.optical_depth)


def standard_atmosphere(height_m: Floats) -> tuple[Floats, Floats]:
    """Pressure in hPa and temperature in K of the US Standard Atmosphere 1976: d ln p/dh = −gM/(RT)."""
    geopotential_m = height_m * EARTH_RADIUS_M / (EARTH_RADIUS_M + np.maximum(height_m, 0))
    log_ratio = np.interp(0.0, _LEVELS_M, _LOG_FALL) - np.interp(geopotential_m, _LEVELS_M, _LOG_FALL)
    return 1013.25 * np.exp(log_ratio), np.interp(geopotential_m, _LAYER_BASE_M, _LAYER_K)


def molecular_extinction_per_km(
    wavelength_nm: float, pressure_hpa: ArrayLike, temperature_k: ArrayLike, model: str = "bucholtz"
) -> Floats:
    """Rayleigh extinction of dry air.

    `bucholtz`: number density p/(kT) times the cross-section A·λ^−(B + Cλ + D/λ) of Bucholtz (1995).
    `paper`: 9.807e-23 (273/T)(p/1013)(1e7/λ)^4.0117 per metre, which is 6% low at 355 nm.
    """
    if model not in MOLECULAR_MODELS:
        raise InputError(f"unknown molecular model {model!r}: choose from {', '.join(MOLECULAR_MODELS)}")
    hpa_per_k = np.asarray(pressure_hpa, dtype=np.float64) / np.asarray(temperature_k, dtype=np.float64)
    if model == "paper":
        return hpa_per_k * float(9.807e-20 * 273 / 1013 * (1e7 / wavelength_nm) ** 4.0117)
    um = wavelength_nm / 1000
    a, b, c, d = (
        (3.01577e-28, 3.55212, 1.35579, 0.11563)
        if um <= 0.5
        else (4.01061e-28, 3.99668, 1.10298e-3, 2.71393e-2)
    )
    cross_section_m2 = float(a * um ** -(b + c * um + d / um)) * 1e-4
    return hpa_per_k * (100 / BOLTZMANN_J_K * cross_section_m2 * 1000)


def molecules_along(
    range_m: ArrayLike,
    wavelength_nm: float,
    elevation_deg: float = 90.0,
    altitude_m: float = 0.0,
    sounding: Sounding | None = None,
    model: str = "bucholtz",
) -> Molecules:
    """The molecules along a straight beam from `altitude_m`, over a flat Earth."""
    if not (100 <= wavelength_nm < np.inf and abs(elevation_deg) <= 360):
        raise InputError(f"no beam has a wavelength of {wavelength_nm:g} nm and {elevation_deg:g}° elevation")
    gates_m = np.asarray(range_m, dtype=np.float64)
    height_m = altitude_m + gates_m * climb(elevation_deg)
    air = sounding.at(height_m) if sounding else standard_atmosphere(height_m)
    return Molecules(
        gates_m, molecular_extinction_per_km(wavelength_nm, *air, model), MOLECULAR_MODELS[model]
    )
