"""What a quicklook keeps of a run of any length."""

from array import array

import numpy as np

from beamsight.arrays import Floats
from beamsight.formats.results.variables import STATUSES
from beamsight.profiles import ExtinctionProfile
from beamsight.result import Result

# More profiles, or more points in one, than a panel has pixels.
_MAX_PROFILES, _MAX_POINTS = 1024, 300


class History:
    """A few numbers for each measurement, an even selection of the profiles, and one whole result."""

    def __init__(self) -> None:
        self._series = array("d")
        self._fog = array("d")
        self._stride = 1
        self.count = 0
        self.profiles: list[tuple[float, ExtinctionProfile | None]] = []
        self.example: Result | None = None
        """Of those with the best status, the last."""

    def add(self, result: Result) -> None:
        measurement = result.measurement
        time_s = measurement.time.timestamp()
        self._series.extend((time_s, measurement.mor_m or np.nan, STATUSES.index(measurement.status)))
        fog = (measurement.fog_front_m, measurement.droplet_radius_um, measurement.liquid_water_g_per_m3)
        if any(value is not None for value in fog):
            self._fog.extend((time_s, *(np.nan if value is None else value for value in fog)))
        if self.count % self._stride == 0:
            self.profiles.append((time_s, _thinned(result.extinction)))
        if len(self.profiles) > _MAX_PROFILES:
            self.profiles, self._stride = self.profiles[::2], 2 * self._stride
        if self.example is None or _rank(result) <= _rank(self.example):
            self.example = result
        self.count += 1

    def series(self) -> Floats:
        """Three rows, in order of time: seconds since 1970, MOR, and the status's place in `STATUSES`."""
        table = np.array(self._series).reshape(-1, 3)
        return table[np.argsort(table[:, 0], kind="stable")].T

    def fog(self) -> Floats:
        """Four rows: seconds since 1970, the front's range, the droplets' radius and the liquid water."""
        return np.array(self._fog).reshape(-1, 4).T


def _rank(result: Result) -> tuple[int, bool]:
    return STATUSES.index(result.measurement.status), result.image is None and result.signal is None


def _thinned(profile: ExtinctionProfile | None) -> ExtinctionProfile | None:
    """Points at even distances, since an imaging lidar's crowd at the near end."""
    if profile is None or len(profile.range_m) < 2:
        return None
    range_m = np.linspace(profile.range_m[0], profile.range_m[-1], _MAX_POINTS)
    return ExtinctionProfile(range_m, np.interp(range_m, profile.range_m, profile.extinction_per_km))
