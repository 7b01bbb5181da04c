"""Scenes that change in time. Each kind is a function of the seconds since the start."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from beamsight.simulation.air import Air
from beamsight.simulation.features import Bank, Feature, Patches, Plume, Trend
from beamsight.simulation.scene import DAY, NIGHT, TWILIGHT, Scene

WeatherKind = Literal["uniform", "patchy", "plume", "bank", "layers", "trend", "changing", "fog-morning"]

MORNING_S = 4 * 3600.0

_WIND_M_PER_S = 1.5
_DROPLET_RADIUS_UM, _DROPLETS_BELOW_MOR_M = 5.0, 1000.0
# Hours into the morning, and MOR: clear, a haze, fog, and a clearing as the sun climbs.
_MORNING = (
    (0, 24_000),
    (0.6, 17_000),
    (1.1, 5000),
    (1.5, 700),
    (1.9, 170),
    (2.5, 120),
    (3, 330),
    (3.4, 2600),
    (4, 11_000),
)


@dataclass(frozen=True)
class Weather:
    kind: WeatherKind = "uniform"
    mor_m: float = 5000.0
    """Of the air between the features. "changing" swings about it, and "fog-morning" has its own."""
    sky: float = NIGHT
    """The fog morning has its own sunrise."""
    seed: int = 0
    wavelength_nm: float = 532.0
    period_s: float = MORNING_S
    """The length of the fog morning, or of one swing of the other kinds."""
    droplets: bool = False
    """Give fog its glory."""

    def scene(self, elapsed_s: float) -> Scene:
        """Scenes within the same second are equal, so that their frames share one rendering."""
        elapsed_s = math.floor(elapsed_s)
        phase = elapsed_s / self.period_s % 1
        mor_m, sky = self.mor_m, self.sky
        if self.kind == "fog-morning":
            hours, values_m = zip(*_MORNING, strict=True)
            mor_m = _smoothly(4 * phase, hours, values_m)
            sky = _smoothly(4 * phase, (0, 1, 2, 3, 4), (NIGHT, NIGHT, TWILIGHT, DAY / 2, DAY))
        elif self.kind == "changing":
            mor_m *= 4 ** math.sin(2 * math.pi * phase)
        features = _FEATURES[self.kind](self, elapsed_s, math.sin(2 * math.pi * phase))
        air = Air.with_mor(mor_m, self.wavelength_nm, *features)
        foggy = self.droplets and mor_m < _DROPLETS_BELOW_MOR_M
        return Scene(air.with_droplets(_DROPLET_RADIUS_UM if foggy else None), sky)

    @property
    def path_m(self) -> float:
        """About how far the instrument sees, so that features land where it can."""
        return min(self.mor_m, 1000.0)


def _smoothly(at: float, knots: tuple[float, ...], values: tuple[float, ...]) -> float:
    """Interpolates the logarithm, with the corners rounded over a few minutes."""
    return math.exp(np.interp(at + np.linspace(-0.15, 0.15, 9), knots, np.log(values)).mean())


def _patches(spread: float) -> Callable[[Weather, float, float], tuple[Feature, ...]]:
    return lambda weather, elapsed_s, _: (Patches(spread, 120.0, weather.seed, _WIND_M_PER_S * elapsed_s),)


_FEATURES: dict[WeatherKind, Callable[[Weather, float, float], tuple[Feature, ...]]] = {
    "uniform": lambda *_: (),
    "changing": lambda *_: (),
    "patchy": _patches(0.2),
    "fog-morning": _patches(0.03),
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
