"""The demo's roads, and the fog bank that a west wind drives along them, again and again."""

import math
from dataclasses import dataclass

from beamsight.simulation.air import Air
from beamsight.simulation.features import Stretch
from beamsight.simulation.kinds import DROPLET_RADIUS_UM
from beamsight.simulation.particles import fog
from beamsight.simulation.scene import NIGHT, Scene

AVERAGING_S = 4

# Each road has these places, from the west: metres east and north, and the beam's bearing.
_PLACES = (
    ("west-junction", 0, 0, 262),
    ("river-bridge", 800, 170, 258),
    ("forest-bend", 1600, 110, 282),
    ("tunnel-mouth", 2400, -120, 290),
)
_ROADS_APART_M = 700.0
_LATITUDE_DEG, _LONGITUDE_DEG = 47.8, 9.2
_M_PER_DEG = 111_200.0

_CLEAR_MOR_M = 9000.0
_BANK_PER_KM, _BANK_DEPTH_M, _BANK_EDGE_M = 18.0, 1100.0, 40.0
# A real bank takes an hour or two for what this one does in three minutes.
_WIND_M_PER_S = 25.0
_FIRST_FRONT_M, _PERIOD_S = -1100.0, 220.0


@dataclass(frozen=True)
class Place:
    unit_id: str
    name: str
    east_m: float
    north_m: float
    bearing_deg: float

    @classmethod
    def of_box(cls, number: int) -> "Place":
        """Boxes count from 1."""
        road, along = divmod(number - 1, len(_PLACES))
        word, east_m, north_m, bearing_deg = _PLACES[along]
        name = f"Road {road + 1}, {word.replace('-', ' ')}"
        return cls(f"sim-{number}-{word}", name, east_m, north_m - road * _ROADS_APART_M, bearing_deg)

    def settings(self) -> dict[str, str | float]:
        """For its unit file."""
        m_per_deg_east = _M_PER_DEG * math.cos(math.radians(_LATITUDE_DEG))
        return {
            "unit.name": self.name,
            "site.latitude_deg": round(_LATITUDE_DEG + self.north_m / _M_PER_DEG, 6),
            "site.longitude_deg": round(_LONGITUDE_DEG + self.east_m / m_per_deg_east, 6),
            "site.bearing_deg": self.bearing_deg,
        }

    def scene(self, elapsed_s: float, wavelength_nm: float) -> Scene:
        """What the box's beam crosses, this long after the demo's start."""
        front_east_m = _FIRST_FRONT_M + _WIND_M_PER_S * (max(elapsed_s, 0.0) % _PERIOD_S)
        westward = -math.sin(math.radians(self.bearing_deg))
        near_m = (self.east_m - front_east_m) / westward
        bank = Stretch(near_m, near_m + _BANK_DEPTH_M / westward, _BANK_EDGE_M)
        air = Air.with_mor(_CLEAR_MOR_M, wavelength_nm)
        return Scene(air.with_layer(fog(DROPLET_RADIUS_UM), _BANK_PER_KM, bank), NIGHT)
