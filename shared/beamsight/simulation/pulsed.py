"""The papers' pulsed lidars, by the single-scattering lidar equation. It shares no inversion code."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from beamsight.arrays import Floats
from beamsight.retrieval.preprocess.raw import SPEED_OF_LIGHT_M_S, RawProfile
from beamsight.simulation.air import running_integral
from beamsight.simulation.pulsed_air import MOLECULAR_LIDAR_RATIO_SR, Atmosphere

PLANCK_J_S = 6.62607015e-34
STEPS_PER_GATE = 8
WALL_REFLECTANCE = 0.1
GAUSSIAN_COUNTS = 1e9
"""From here up, Poisson noise is drawn as normal."""


@dataclass(frozen=True)
class PulsedLidar:
    wavelength_nm: float
    pulse_energy_j: float
    telescope_m: float
    efficiency: float
    """Of the optics and the detector together."""
    gate_m: float
    max_range_m: float
    shots: int
    full_overlap_m: float = 0.0
    pulse_ns: float = 12.0
    background_per_us: float = 1.0
    """Counts of sky light and dark current."""

    @property
    def range_m(self) -> Floats:
        return (np.arange(round(self.max_range_m / self.gate_m)) + 0.5) * self.gate_m

    def overlap(self, range_m: Floats) -> Floats:
        share = np.clip(range_m / max(self.full_overlap_m, 1e-9), 0, 1)
        return np.asarray(share**2 * (3 - 2 * share))

    def expected_counts(
        self, air: Atmosphere, elevation_deg: float = 0.0, azimuth_deg: float = 0.0
    ) -> Floats:
        """All shots' n = η·(Eλ/hc)·A·Δr·Y·β·exp(−2τ)/r² (Yang et al. 2004, eq. 1), without background."""
        fine_m = np.linspace(0, self.range_m.size * self.gate_m, self.range_m.size * STEPS_PER_GATE + 1)
        aerosol, molecular = air.along(fine_m, self.wavelength_nm, elevation_deg, azimuth_deg)
        transmission = np.exp(-2 * running_integral(aerosol + molecular, fine_m / 1000))
        backscatter = (aerosol / air.lidar_ratio_sr + molecular / MOLECULAR_LIDAR_RATIO_SR) / 1000
        light = backscatter * transmission
        if air.wall_m is not None:
            pulse_m = SPEED_OF_LIGHT_M_S * self.pulse_ns * 1e-9 / 2 / math.sqrt(8 * math.log(2))
            passed = (1 + np.vectorize(math.erf)((fine_m - air.wall_m) / pulse_m / math.sqrt(2))) / 2
            echo = WALL_REFLECTANCE / math.pi * np.interp(air.wall_m, fine_m, transmission)
            light = light * (1 - passed) + echo * np.gradient(passed, fine_m)
        per_gate = ((light[1:] + light[:-1]) / 2).reshape(-1, STEPS_PER_GATE).mean(axis=1) * self.gate_m
        photons = (
            self.shots * self.pulse_energy_j * self.wavelength_nm * 1e-9 / (PLANCK_J_S * SPEED_OF_LIGHT_M_S)
        )
        gain = self.efficiency * photons * math.pi * self.telescope_m**2 / 4
        return np.asarray(gain * per_gate * self.overlap(self.range_m) / self.range_m**2)

    def profile(
        self,
        air: Atmosphere,
        elevation_deg: float = 0.0,
        azimuth_deg: float | None = None,
        *,
        random: np.random.Generator | None = None,
        cn2: float = 0.0,
        time: datetime | None = None,
    ) -> RawProfile:
        """Counts with their background. With `random` they have shot noise, and with `cn2` scintillation."""
        counts = self.expected_counts(air, elevation_deg, azimuth_deg or 0.0)
        if random is not None and cn2:
            variance = scintillation_variance(self.range_m, self.wavelength_nm, cn2)
            counts = counts * random.lognormal(-variance / 2, np.sqrt(variance))
        counts = counts + self.shots * self.background_per_us * 2e6 * self.gate_m / SPEED_OF_LIGHT_M_S
        if random is not None:
            drawn = random.poisson(np.minimum(counts, GAUSSIAN_COUNTS))
            counts = np.where(counts < GAUSSIAN_COUNTS, drawn, random.normal(counts, np.sqrt(counts)).round())
        return RawProfile(self.range_m, counts, self.wavelength_nm, time, elevation_deg, azimuth_deg)


def scintillation_variance(range_m: Floats, wavelength_nm: float, cn2: float) -> Floats:
    """0.307·k^(7/6)·r^(11/6)·Cn², which Yang et al. (2004, eq. 7) take as the variance of ln intensity.

    It assumes a plane wave in weak, uniform turbulence. Each gate fades on its own, alike for all shots.
    """
    wave_number = 2 * math.pi / (wavelength_nm * 1e-9)
    return np.asarray(0.307 * wave_number ** (7 / 6) * range_m ** (11 / 6) * cn2)


# Gates, shots, sky light and any efficiency that a paper leaves out are our own choices.
LIDARS = {
    "slant": PulsedLidar(532, 0.3, 0.45, 3e-6, 3.0, 6000, 100, full_overlap_m=200, pulse_ns=60),
    "ranging": PulsedLidar(1064, 200e-6, 0.254, 0.95 * 0.45 * 0.9 * 0.035, 15.0, 7000, 100_000, 0, 12, 5e-5),
    "eye-safe": PulsedLidar(1548, 100e-6, 0.08, 0.003, 30.0, 18_000, 150_000, 300, 200, 3e-4),
    "scanning": PulsedLidar(532, 0.1, 0.2, 0.45 * 1e-3, 7.5, 15_000, 1000, full_overlap_m=224),
}
