"""Pixel to range.

With p the distance from the sensor's centre toward the near end, Θ the tilt, l the lens-to-sensor
distance and D the baseline, z = D / tan(Φ + atan(p cos Θ / (l + p sin Θ))) (Sun et al. 2017, eq. 9,
corrected). That is a Möbius function of the pixel n, so three numbers hold it:
z = offset + scale / (n − vanishing).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from beamsight.arrays import Floats


@dataclass(frozen=True)
class RangeMap:
    """Pixels count along the beam in the image as stored, from 0."""

    vanishing_px: float
    """Where the beam would end at infinite range."""
    scale_m_px: float
    """Positive where range grows toward pixel 0 (top, left), else negative."""
    offset_m: float = 0.0

    def range_m(self, pixel: ArrayLike) -> Floats:
        """Infinite at and past the vanishing point."""
        inverse = (np.asarray(pixel, dtype=np.float64) - self.vanishing_px) / self.scale_m_px
        with np.errstate(divide="ignore"):
            return np.where(inverse > 0, self.offset_m + 1 / inverse, np.inf)

    def pixel(self, range_m: ArrayLike) -> Floats:
        return self.vanishing_px + self.scale_m_px / (np.asarray(range_m, dtype=np.float64) - self.offset_m)

    def resolution_m(self, range_m: ArrayLike) -> Floats:
        """The length of beam that one pixel sees."""
        return (np.asarray(range_m, dtype=np.float64) - self.offset_m) ** 2 / abs(self.scale_m_px)

    def shifted(self, pixels: float) -> "RangeMap":
        return replace(self, vanishing_px=self.vanishing_px + pixels)

    def mirrored(self, pixels_along: int) -> "RangeMap":
        """The same map, counting from the other edge."""
        return RangeMap(pixels_along - 1 - self.vanishing_px, -self.scale_m_px, self.offset_m)


def range_map_from_optics(
    *,
    pixels_along: int,
    far_end_is_first: bool,
    pixel_um: float,
    baseline_m: float,
    lens_to_sensor_mm: float,
    sensor_tilt_deg: float,
    target_pixel: float,
    target_range_m: float,
) -> RangeMap:
    """One target at a known range fixes Φ, and with it the whole map."""
    centre = (pixels_along - 1) / 2
    lens_px = lens_to_sensor_mm * 1000 / pixel_um
    cos, sin = math.cos(math.radians(sensor_tilt_deg)), math.sin(math.radians(sensor_tilt_deg))
    target = target_pixel - centre if far_end_is_first else centre - target_pixel
    swing = math.tan(
        math.atan2(baseline_m, target_range_m) - math.atan2(target * cos, lens_px + target * sin)
    )
    # The tangent of the sum gives z = D (l + a p) / (l tan Φ + b p).
    a, b = sin - swing * cos, cos + swing * sin
    vanishing = -lens_px * swing / b
    forward = RangeMap(centre + vanishing, baseline_m * (lens_px + a * vanishing) / b, baseline_m * a / b)
    return forward if far_end_is_first else forward.mirrored(pixels_along)
