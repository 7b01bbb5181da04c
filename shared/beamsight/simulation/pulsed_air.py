"""The atmospheres that the simulated pulsed lidars look into."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats

MOLECULAR_LIDAR_RATIO_SR = 8.5
WEAK_PER_KM, STRONG_PER_KM = 0.323, 4.092
"""The two extinctions of Yang et al. (2004), whose lidar ratio is 10 sr."""

Field = Callable[[Floats, Floats, Floats], Floats]
"""Aerosol extinction per km at metres east, north and up from the lidar."""


@dataclass(frozen=True)
class Atmosphere:
    aerosol: Field
    lidar_ratio_sr: float = 50.0
    molecules: bool = True
    wall_m: float | None = None

    def along(
        self, range_m: Floats, wavelength_nm: float, elevation_deg: float = 0.0, azimuth_deg: float = 0.0
    ) -> tuple[Floats, Floats]:
        """Aerosol and molecular extinction per km."""
        elevation, azimuth = np.radians([elevation_deg, azimuth_deg])
        out_m, up_m = range_m * np.cos(elevation), range_m * np.sin(elevation)
        aerosol = self.aerosol(out_m * np.sin(azimuth), out_m * np.cos(azimuth), up_m)
        # The standard troposphere's density, an isothermal layer above it, and Bucholtz's value at 532 nm.
        density = (1 - np.minimum(up_m, 11_000) / 44_331) ** 4.256 * np.exp(
            np.minimum(11_000 - up_m, 0) / 6342
        )
        return aerosol, self.molecules * 0.01316 * (532 / wavelength_nm) ** 4.09 * density


def stretch(
    inside_per_km: float, outside_per_km: float, near_m: float, far_m: float, edge_m: float = 20.0
) -> Field:
    """One extinction between two ranges, in every direction, and another elsewhere."""

    def field(east_m: Floats, north_m: Floats, up_m: Floats) -> Floats:
        range_m = np.sqrt(east_m**2 + north_m**2 + up_m**2)
        inside = (np.tanh((range_m - near_m) / edge_m) - np.tanh((range_m - far_m) / edge_m)) / 2
        return np.asarray(outside_per_km + (inside_per_km - outside_per_km) * inside)

    return field


def uniform(per_km: float) -> Field:
    return stretch(per_km, per_km, 0, 0)


def mixed_layer(per_km: float, top_m: float = 1500.0) -> Field:
    """A well-mixed layer, a thinner one above it, and clean air from about 4 km."""

    def field(east_m: Floats, north_m: Floats, up_m: Floats) -> Floats:
        aloft = 0.3 * np.exp(-(((up_m - 1.7 * top_m) / 400) ** 2))
        return np.asarray(per_km * ((1 - np.tanh((up_m - top_m) / 200)) / 2 + aloft))

    return field


def with_puff(
    around: Field, peak_per_km: float, at_m: tuple[float, float, float], size_m: tuple[float, float]
) -> Field:
    """A Gaussian cloud or plume, whose size is its standard deviation across and upward."""

    def field(east_m: Floats, north_m: Floats, up_m: Floats) -> Floats:
        across = ((east_m - at_m[0]) ** 2 + (north_m - at_m[1]) ** 2) / size_m[0] ** 2
        puff = np.exp(-(across + ((up_m - at_m[2]) / size_m[1]) ** 2) / 2)
        return np.asarray(around(east_m, north_m, up_m) + peak_per_km * puff)

    return field


def _step(near_m: float, far_m: float) -> Atmosphere:
    return Atmosphere(stretch(STRONG_PER_KM, WEAK_PER_KM, near_m, far_m), 10.0, molecules=False)


ATMOSPHERES: dict[str, Callable[[float], Atmosphere]] = {
    "uniform": lambda per_km: Atmosphere(uniform(per_km)),
    "layered": lambda per_km: Atmosphere(mixed_layer(per_km)),
    "cloud": lambda per_km: Atmosphere(with_puff(mixed_layer(per_km), 1.5, (0, 2080, 1200), (150, 50))),
    "fog-bank": lambda per_km: Atmosphere(with_puff(uniform(per_km), 5.0, (1000, 1000, 0), (300, 300))),
    "wall": lambda per_km: Atmosphere(uniform(per_km), wall_m=1500.0),
    "weak-to-strong": lambda _: _step(2000, np.inf),
    "strong-to-weak": lambda _: _step(-np.inf, 800),
    "local-smoke": lambda _: _step(1200, 1600),
}
"""Each from the aerosol's extinction at the ground. The last three are those of Yang et al., and fixed."""
