"""How shot noise and scintillation scatter a method's profile."""

from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats
from beamsight.retrieval.pulsed.invert import invert_profile
from beamsight.retrieval.settings import PulsedSettings
from beamsight.simulation.pulsed import PulsedLidar
from beamsight.simulation.pulsed_air import Atmosphere


@dataclass(frozen=True, eq=False)
class Trials:
    range_m: Floats
    truth_per_km: Floats
    extinction_per_km: Floats
    """One row for each trial, NaN where it gave no value."""

    @property
    def errors(self) -> Floats:
        return self.extinction_per_km / self.truth_per_km - 1

    def mean_errors(self, far_m: float) -> Floats:
        """Of each trial's mean extinction, over what it retrieved up to a range."""
        seen = np.isfinite(self.extinction_per_km) & (self.range_m <= far_m)
        found, true = (
            np.where(seen, values, 0).sum(axis=1) for values in (self.extinction_per_km, self.truth_per_km)
        )
        return np.asarray(found[true > 0] / true[true > 0] - 1)


def monte_carlo(
    lidar: PulsedLidar,
    air: Atmosphere,
    method: str,
    random: np.random.Generator | None,
    trials: int = 1,
    cn2: float = 0.0,
) -> Trials:
    """Simulate and invert a level path many times. Without `random` there is no noise."""
    settings, range_m = PulsedSettings(method, lidar_ratio_sr=air.lidar_ratio_sr), lidar.range_m
    rows = np.full((trials, range_m.size), np.nan)
    for row in rows:
        if found := invert_profile(lidar.profile(air, random=random, cn2=cn2), settings).extinction:
            row[np.searchsorted(range_m, found.range_m)] = found.extinction_per_km
    aerosol, molecular = air.along(range_m, lidar.wavelength_nm)
    return Trials(range_m, aerosol + molecular, rows)
