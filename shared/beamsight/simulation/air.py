"""The air on the path, and its true visibility. The wavelength model is written apart from the pipeline's."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsight.arrays import Floats
from beamsight.simulation.features import Feature
from beamsight.simulation.particles import HAZE, Particles

RANGES_M = np.concatenate([[0.0], np.geomspace(0.5, 200_000, 5000)])
"""The grid on which air is integrated: steps of 0.26%."""

_MOLECULAR_LIDAR_RATIO_SR = 8.5
_FOG_LIDAR_RATIO_SR = 19.0
_MOR_PER_VISIBILITY = math.log(20) / math.log(50)


@dataclass(frozen=True)
class Layer:
    """Particles of another kind than the air's own: fog, smoke or rain, on all or part of the path."""

    particles: Particles
    extinction_per_km: float
    features: tuple[Feature, ...] = ()

    def profile_per_km(self, range_m: Floats) -> Floats:
        per_km = np.full_like(range_m, self.extinction_per_km, dtype=np.float64)
        for feature in self.features:
            per_km *= feature.factor(range_m)
        return per_km


@dataclass(frozen=True)
class Air:
    extinction_per_km: float
    """Total, at the laser's wavelength, where no feature or layer changes it."""
    features: tuple[Feature, ...] = ()
    particles: Particles = HAZE
    molecules: bool = True
    layers: tuple[Layer, ...] = ()

    @classmethod
    def with_mor(cls, mor_m: float, wavelength_nm: float = 532.0, *features: Feature) -> Self:
        """Air of a given MOR, whose lidar ratio passes from haze's to fog's between 5 km and 1 km."""
        ratio_sr = np.interp(mor_m, (1000, 5000), (_FOG_LIDAR_RATIO_SR, HAZE.lidar_ratio_sr))
        per_km = float(kim_extinction_per_km(np.array(mor_m), wavelength_nm))
        return cls(per_km, features, Particles(float(ratio_sr)))

    def with_droplets(self, radius_um: float | None) -> Self:
        """Droplets of this effective radius have a glory and a halo. With None there is neither."""
        return replace(self, particles=replace(self.particles, radius_um=radius_um or 0.0))

    def with_layer(self, particles: Particles, extinction_per_km: float, *features: Feature) -> Self:
        return replace(self, layers=(*self.layers, Layer(particles, extinction_per_km, features)))

    @property
    def has_drops(self) -> bool:
        return any(layer.particles.falls and layer.extinction_per_km for layer in self.layers)

    def populations(self, range_m: Floats, wavelength_nm: float) -> list[tuple[Particles, Floats]]:
        """Each kind of particle, with its extinction per km at these ranges."""
        own = Layer(
            self.particles, self.extinction_per_km - self._molecular_per_km(wavelength_nm), self.features
        )
        return [(layer.particles, layer.profile_per_km(range_m)) for layer in (own, *self.layers)]

    def profile_per_km(self, range_m: Floats, wavelength_nm: float) -> Floats:
        by_kind = [per_km for _, per_km in self.populations(range_m, wavelength_nm)]
        return np.asarray(np.sum(by_kind, axis=0) + self._molecular_per_km(wavelength_nm))

    def backscatter_per_m_sr(
        self, range_m: Floats, parallax_rad: Floats, wavelength_nm: float, in_plane: float
    ) -> Floats:
        """`in_plane` is the fraction of the power polarised in the plane of the beam and the camera."""
        rayleigh = 1 - in_plane * np.sin(parallax_rad) ** 2
        per_km_sr = rayleigh * self._molecular_per_km(wavelength_nm) / _MOLECULAR_LIDAR_RATIO_SR
        for particles, per_km in self.populations(range_m, wavelength_nm):
            per_km_sr += (
                per_km * particles.glory(parallax_rad, wavelength_nm, in_plane) / particles.lidar_ratio_sr
            )
        return np.asarray(per_km_sr / 1000)

    def optical_depth(self, wavelength_nm: float) -> Floats:
        """From the instrument to each of `RANGES_M`."""
        return running_integral(self.profile_per_km(RANGES_M, wavelength_nm) / 1000, RANGES_M)

    def _molecular_per_km(self, wavelength_nm: float) -> float:
        # Sea level at 15 °C; a power law through the values of Bucholtz 1995 at 355 and 532 nm.
        return float(min(0.01316 * (532 / wavelength_nm) ** 4.14, self.extinction_per_km) * self.molecules)


def running_integral(values: Floats, over: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(over))])


def kim_extinction_per_km(mor_m: Floats, wavelength_nm: float) -> Floats:
    """σ = (3.912 / V)(λ / 550 nm)^−q, with V the 2% visibility in km and q(V) of Kim et al. 2001."""
    visibility_km = mor_m / _MOR_PER_VISIBILITY / 1000
    q = np.where(visibility_km > 50, 1.6, np.interp(visibility_km, (0.5, 1, 6), (0, 0.5, 1.3)))
    return np.asarray(math.log(50) / visibility_km * (wavelength_nm / 550) ** -q)


def kim_mor_m(extinction_per_km: float, wavelength_nm: float) -> float:
    """The inverse, from a table. Where the model's jump at 50 km gives two answers, the lower."""
    mor_m = np.geomspace(0.5, 2e6, 4000)
    falling = np.minimum.accumulate(kim_extinction_per_km(mor_m, wavelength_nm))
    return math.exp(np.interp(-math.log(extinction_per_km), -np.log(falling), np.log(mor_m)))
