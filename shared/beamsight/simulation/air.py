"""The air on the path, and its true visibility. The wavelength model is written apart from the pipeline's."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsight.arrays import Floats
from beamsight.simulation.features import Feature
from beamsight.simulation.glory import glory

RANGES_M = np.concatenate([[0.0], np.geomspace(0.5, 200_000, 5000)])
"""The grid on which air is integrated: steps of 0.26%."""

_MOLECULAR_LIDAR_RATIO_SR = 8.5
_FOG_LIDAR_RATIO_SR, _HAZE_LIDAR_RATIO_SR = 19.0, 50.0
_MOR_PER_VISIBILITY = math.log(20) / math.log(50)


@dataclass(frozen=True)
class Air:
    extinction_per_km: float
    """Total, at the laser's wavelength, where no feature changes it."""
    features: tuple[Feature, ...] = ()
    lidar_ratio_sr: float = _HAZE_LIDAR_RATIO_SR
    droplet_radius_um: float | None = None
    """The effective radius of fog droplets, for their glory. None is a flat phase function."""
    molecules: bool = True

    @classmethod
    def with_mor(cls, mor_m: float, wavelength_nm: float = 532.0, *features: Feature) -> Self:
        """Air of a given MOR, whose lidar ratio passes from haze's to fog's between 5 km and 1 km."""
        ratio_sr = np.interp(mor_m, (1000, 5000), (_FOG_LIDAR_RATIO_SR, _HAZE_LIDAR_RATIO_SR))
        return cls(float(kim_extinction_per_km(np.array(mor_m), wavelength_nm)), features, float(ratio_sr))

    def with_droplets(self, radius_um: float | None) -> Self:
        return replace(self, droplet_radius_um=radius_um)

    def profile_per_km(self, range_m: Floats, wavelength_nm: float) -> Floats:
        aerosol, molecular = self._parts_per_km(range_m, wavelength_nm)
        return aerosol + molecular

    def backscatter_per_m_sr(self, range_m: Floats, parallax_rad: Floats, wavelength_nm: float) -> Floats:
        aerosol, molecular = self._parts_per_km(range_m, wavelength_nm)
        if self.droplet_radius_um is not None:
            aerosol = aerosol * glory(parallax_rad, self.droplet_radius_um, wavelength_nm)
        rayleigh = (1 + np.cos(parallax_rad) ** 2) / 2
        per_km_sr = aerosol / self.lidar_ratio_sr + rayleigh * molecular / _MOLECULAR_LIDAR_RATIO_SR
        return np.asarray(per_km_sr / 1000)

    def optical_depth(self, wavelength_nm: float) -> Floats:
        """From the instrument to each of `RANGES_M`."""
        return running_integral(self.profile_per_km(RANGES_M, wavelength_nm) / 1000, RANGES_M)

    def _parts_per_km(self, range_m: Floats, wavelength_nm: float) -> tuple[Floats, float]:
        # Sea level at 15 °C; a power law through the values of Bucholtz 1995 at 355 and 532 nm.
        molecular = min(0.01316 * (532 / wavelength_nm) ** 4.14, self.extinction_per_km) * self.molecules
        aerosol = np.full_like(range_m, self.extinction_per_km - molecular, dtype=np.float64)
        for feature in self.features:
            aerosol *= feature.factor(range_m)
        return aerosol, molecular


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
