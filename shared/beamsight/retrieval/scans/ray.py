"""One beam of a scan in the two-angle method's terms, and its layers of height."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beamsight.arrays import Floats
from beamsight.profiles import SignalProfile, climb
from beamsight.retrieval.integrals import integral_from_start
from beamsight.retrieval.particles.molecules import Molecules

BLIND_ZONE_GATES = 10
MAX_NOISE_GROWTH = 2.0
"""Without a limit, a trial background that takes all the signal would fit anything."""
MIN_LIGHT_FRACTION = 0.02
"""A trial background leaves this much of a layer's signal, so that its logarithm exists."""


@dataclass(frozen=True, eq=False)
class Layers:
    """Layers of air as one beam crosses them."""

    twice_integral: Floats
    """At their edges."""
    length_km: Floats
    relative_noise: Floats
    twice_background: Floats
    """What one sigma of the background adds to `twice_integral`."""
    molecular_per_km: Floats

    def less_background(self, sigmas: float) -> "Layers":
        light = np.diff(self.twice_integral, prepend=0.0)
        left = np.maximum(
            light - sigmas * np.diff(self.twice_background, prepend=0.0), MIN_LIGHT_FRACTION * light
        )
        # The noise stays as it is, or a fit would add light just to calm the logarithm.
        noise = self.relative_noise * np.minimum(light[1:] / left[1:], MAX_NOISE_GROWTH)
        return Layers(np.cumsum(left), self.length_km, noise, self.twice_background, self.molecular_per_km)

    def weighted_extinction(self, constant: float) -> Floats:
        """A layer's mean κ_w is ln(D_near/D_far)/(2Δr), with D = C − 2I."""
        return np.asarray(-np.diff(np.log(constant - self.twice_integral)) / (2 * self.length_km))


@dataclass(frozen=True, eq=False)
class Ray:
    """Z per km, and I from the first gate."""

    profile: SignalProfile
    molecules: Molecules
    ratio: float
    z: Floats
    z_noise: Floats
    z_background: Floats
    integral: Floats

    @classmethod
    def of(
        cls, profile: SignalProfile, molecules: Molecules, lidar_ratio_sr: float, background_sigma: float
    ) -> Self:
        ratio = lidar_ratio_sr / molecules.lidar_ratio_sr
        depth = molecules.optical_depth + molecules.extinction_per_km[0] * profile.range_m[0] / 1000
        gain = np.exp(-2 * (ratio - 1) * depth)
        z, z_background = profile.signal * gain, background_sigma * profile.range_m**2 * gain
        integral = integral_from_start(profile.range_m / 1000, z)
        return cls(profile, molecules, ratio, z, profile.noise * gain, z_background, integral)

    def less_background(self, sigmas: float) -> Self:
        z = self.z - sigmas * self.z_background
        return replace(self, z=z, integral=integral_from_start(self.profile.range_m / 1000, z))

    @property
    def height_m(self) -> Floats:
        return self.profile.range_m * climb(self.profile.elevation_deg)

    def constant_at_lidar(self, constant: float) -> float:
        """C at range 0 from C at the first gate, with the first extinction carried across the blind zone."""
        gate = min(BLIND_ZONE_GATES, self.z.size - 1)
        near_m, far_m = self.profile.range_m[[0, gate]]
        return float(
            constant / max(1 - 2 * self.integral[gate] / constant, 1e-6) ** (near_m / (far_m - near_m))
        )

    def layers(self, edges_m: Floats) -> Layers:
        range_km = self.profile.range_m / 1000

        def at_edges(values: Floats) -> Floats:
            return np.interp(edges_m, self.height_m, values)

        integral, length_km = at_edges(self.integral), np.diff(at_edges(range_km))
        noise = np.sqrt(np.diff(at_edges(np.cumsum((self.z_noise * np.gradient(range_km)) ** 2))))
        light = np.maximum(np.diff(integral), noise / 10 + 1e-300)
        background = at_edges(integral_from_start(range_km, self.z_background))
        molecular = self.ratio * np.diff(at_edges(self.molecules.optical_depth)) / length_km
        return Layers(2 * integral, length_km, noise / light, 2 * background, molecular)
