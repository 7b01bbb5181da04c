"""All that the camera looks at, at one moment."""

from dataclasses import dataclass

from beamsight.simulation.air import Air

# The sky's radiance near the horizon, in W m⁻² sr⁻¹ nm⁻¹: round values of the right order.
NIGHT, TWILIGHT, DAY, SUNLIT_FOG = 1e-6, 2e-3, 0.08, 0.3
SKIES = {"night": NIGHT, "twilight": TWILIGHT, "day": DAY}


@dataclass(frozen=True)
class Obstacle:
    """A matt thing in the beam: a bright spot, and a shadow on all that lies beyond it."""

    range_m: float
    cover: float = 1.0
    """The share of the beam that it stops."""
    reflectance: float = 0.2


def wall(range_m: float, reflectance: float = 0.2) -> Obstacle:
    return Obstacle(range_m, 1.0, reflectance)


def bird(range_m: float) -> Obstacle:
    return Obstacle(range_m, 0.8, 0.1)


def raindrop(range_m: float) -> Obstacle:
    return Obstacle(range_m, 0.03, 0.1)


@dataclass(frozen=True)
class Scene:
    air: Air
    sky: float = NIGHT
    sky_structure: float = 0.0
    """Relative contrast of fixed detail as fine as the beam, such as a lit hillside behind it."""
    obstacles: tuple[Obstacle, ...] = ()
    power: float = 1.0
    """The laser's output, as a share of its rating."""
    window: float = 1.0
    """One-way transmission: the beam crosses a window twice, and the sky's light once."""
    pointing_shift_px: float = 0.0
    """Of the vanishing point along the beam, toward higher pixel numbers in the image as stored."""
    sideways_shift_px: float = 0.0
