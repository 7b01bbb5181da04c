"""Scenes that change in time. Each kind is a function of the seconds since the start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from beamsight.simulation.air import Air
from beamsight.simulation.features import Bank, Feature, Patches, Plume, Puff, Stretch, Trend
from beamsight.simulation.kinds import DROPLET_RADIUS_UM, WeatherKind
from beamsight.simulation.particles import DRIZZLE, RAIN, SEA_HAZE, SMOKE, SNOW, Particles, fog
from beamsight.simulation.scene import DAY, NIGHT, TWILIGHT, Scene

MORNING_S = 4 * 3600.0

_WIND_M_PER_S = 1.5
_DROPLETS_BELOW_MOR_M = 1000.0
_BANK_PER_KM, _PATCH_PER_KM, _SHOWER_PER_KM = 15.0, 8.0, 3.0
# The air between fog droplets or raindrops.
_HAZE_MOR_M, _MAX_HAZE_FRACTION = 12_000.0, 0.5
# Hours into the morning, and: the haze's MOR, the rain's and the fog's extinction, and the fog's front.
_MORNING_HAZE_M = (0, 0.4, 1.4, 3, 4), (24_000, 20_000, 7000, 4000, 11_000)
_MORNING_RAIN_PER_KM = (0.35, 0.6, 0.8, 1.05), (0, 2.5, 2.5, 0)
_MORNING_FOG_PER_KM = (1.2, 2, 2.6, 3.1, 3.5, 4), (8, 12, 24, 9, 0.8, 0.01)
_MORNING_FRONT_M = (1.0, 1.25, 2.25), (3000, 1200, -100)


@dataclass(frozen=True)
class Weather:
    kind: WeatherKind = "uniform"
    mor_m: float = 5000.0
    """Of the air between the features, or with the fog or rain in it. "fog-morning" has its own."""
    sky: float = NIGHT
    """The fog morning has its own sunrise."""
    seed: int = 0
    wavelength_nm: float = 532.0
    period_s: float = MORNING_S
    """The length of the fog morning, or of one swing of the other kinds."""
    droplets: bool = False
    """Make any air that is as dense as fog of droplets. The kinds named for fog always are."""
    droplet_radius_um: float = DROPLET_RADIUS_UM

    def scene(self, elapsed_s: float) -> Scene:
        """Scenes within the same second are equal, so that their frames share one rendering."""
        elapsed_s = math.floor(elapsed_s)
        phase = elapsed_s / self.period_s % 1
        if self.kind == "fog-morning":
            sky = _smoothly(4 * phase, (0, 1, 2, 3, 4), (NIGHT, NIGHT, TWILIGHT, DAY / 2, DAY))
            return Scene(_morning(self, elapsed_s, 4 * phase), sky)
        if self.kind in _MIXTURES:
            return Scene(_MIXTURES[self.kind](self, phase), self.sky)
        swing = math.sin(2 * math.pi * phase)
        mor_m = self.mor_m * (4**swing if self.kind == "changing" else 1)
        air = Air.with_mor(mor_m, self.wavelength_nm, *_FEATURES[self.kind](self, elapsed_s, swing))
        foggy = self.droplets and mor_m < _DROPLETS_BELOW_MOR_M
        return Scene(air.with_droplets(self.droplet_radius_um if foggy else None), self.sky)

    @property
    def air(self) -> Air:
        return Air.with_mor(self.mor_m, self.wavelength_nm)

    @property
    def path_m(self) -> float:
        """About how far the instrument sees, so that features land where it can."""
        return min(self.mor_m, 1000.0)


def _smoothly(at: float, knots: tuple[float, ...], values: tuple[float, ...]) -> float:
    """Interpolates the logarithm, with the corners rounded over a few minutes."""
    return math.exp(np.interp(at + np.linspace(-0.15, 0.15, 9), knots, np.log(values)).mean())


def _morning(weather: Weather, elapsed_s: float, hours: float) -> Air:
    """A shower, then a bank that rolls in and covers the box, and lifts as the sun climbs."""
    patches = Patches(0.03, 120.0, weather.seed, _WIND_M_PER_S * elapsed_s)
    air = Air.with_mor(_smoothly(hours, *_MORNING_HAZE_M), weather.wavelength_nm, patches)
    if rain_per_km := float(np.interp(hours, *_MORNING_RAIN_PER_KM)):
        return air.with_layer(RAIN, rain_per_km, patches)
    if hours < _MORNING_FRONT_M[0][0]:
        return air
    front = Stretch(float(np.interp(hours, *_MORNING_FRONT_M)))
    return air.with_layer(
        fog(weather.droplet_radius_um), _smoothly(hours, *_MORNING_FOG_PER_KM), front, patches
    )


def _filled(weather: Weather, particles: Particles) -> Air:
    """Haze, and as much of these particles as gives the weather's MOR."""
    total_per_km = weather.air.extinction_per_km
    haze = Air.with_mor(_HAZE_MOR_M, weather.wavelength_nm)
    haze_per_km = min(haze.extinction_per_km, _MAX_HAZE_FRACTION * total_per_km)
    return Air(haze_per_km).with_layer(particles, total_per_km - haze_per_km)


def _there_and_back(weather: Weather, phase: float, first: float, last: float) -> float:
    """A range that moves between two fractions of the path."""
    return weather.path_m * (last + (first - last) * abs(1 - 2 * phase))


_MIXTURES: dict[WeatherKind, Callable[[Weather, float], Air]] = {
    "fog": lambda weather, _: _filled(weather, fog(weather.droplet_radius_um)),
    "drizzle": lambda weather, _: _filled(weather, DRIZZLE),
    "rain": lambda weather, _: _filled(weather, RAIN),
    "snow": lambda weather, _: _filled(weather, SNOW),
    "shower": lambda weather, phase: weather.air.with_layer(
        RAIN, _SHOWER_PER_KM * math.sin(math.pi * phase) ** 2
    ),
    "fog-bank": lambda weather, phase: weather.air.with_layer(
        fog(weather.droplet_radius_um), _BANK_PER_KM, Stretch(_there_and_back(weather, phase, 0.7, 0))
    ),
    "fog-patch": lambda weather, phase: weather.air.with_layer(
        fog(weather.droplet_radius_um),
        _PATCH_PER_KM,
        Puff(_there_and_back(weather, phase, 0.45, 0.15), weather.path_m / 30),
    ),
    "smoke": lambda weather, phase: replace(weather.air, particles=SEA_HAZE).with_layer(
        SMOKE,
        5 * weather.air.extinction_per_km,
        Puff(_there_and_back(weather, phase, 0.45, 0.15), weather.path_m / 25),
    ),
}
_FEATURES: dict[WeatherKind, Callable[[Weather, float, float], tuple[Feature, ...]]] = {
    "uniform": lambda *_: (),
    "changing": lambda *_: (),
    "patchy": lambda weather, elapsed_s, _: (Patches(0.2, 120.0, weather.seed, _WIND_M_PER_S * elapsed_s),),
    "plume": lambda weather, _, swing: (
        Plume(weather.path_m * (0.35 + 0.2 * swing), weather.path_m / 30, 4),
    ),
    "bank": lambda weather, _, swing: (Bank(weather.path_m * (0.45 - 0.25 * swing), 8),),
    "layers": lambda weather, _, swing: (
        Bank(0.15 * weather.path_m, 2 + swing, 0.3 * weather.path_m),
        Bank(0.5 * weather.path_m, 3 - swing, 0.65 * weather.path_m),
    ),
    "trend": lambda weather, _, swing: (Trend(0.05 * (1 - swing)),),
}
