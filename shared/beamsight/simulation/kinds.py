"""The names of the simulated weather, apart from `weather` so that a command's help needs no NumPy."""

from typing import Literal

WeatherKind = Literal[
    "uniform", "patchy", "plume", "bank", "layers", "trend", "changing",
    "fog", "fog-bank", "fog-patch", "smoke", "drizzle", "rain", "snow", "shower", "fog-morning",
]  # fmt: skip

DROPLET_RADIUS_UM = 7.0
SWING_S = 3600.0
"""In this time, weather that changes is back where it began."""
