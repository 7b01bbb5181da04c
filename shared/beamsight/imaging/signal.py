"""From the beam's counts per row to attenuated backscatter over range.

A pixel's slice of range grows as z², which cancels the lidar equation's 1/z² (Sun et al. 2017, eq. 10),
so there is no range correction. What remains is the row's distance from the lens, l + p sin Θ.
"""

from dataclasses import replace
from datetime import datetime

import numpy as np

from beamsight.arrays import Floats
from beamsight.imaging.ranging import RangeMap
from beamsight.imaging.records import BeamSignal, CorrectedImage
from beamsight.profiles import SignalProfile
from beamsight.quality import Flag
from beamsight.retrieval.integrals import path_mean
from beamsight.retrieval.particles.mixture import molecular_excess_per_km
from beamsight.retrieval.records import Retrieval

# The last row's range is this many pixels from infinity; nearer the vanishing point it has no meaning.
MIN_PIXELS_FROM_VANISHING = 1.5


def with_lens_distance(beam: BeamSignal, range_map: RangeMap, flat_applied: bool) -> BeamSignal:
    """Scale every row to the middle one's distance from the lens. `range_map` counts from the far end.

    l + p sin Θ is proportional to range times pixels from the vanishing point. The beam's counts fall as its
    square; a flat divides by the pixel's solid angle, which falls as its cube.
    """
    rows = len(beam.counts)
    distance = range_map.scale_m_px + range_map.offset_m * (np.arange(rows) - range_map.vanishing_px)
    distance = np.maximum(distance / distance[rows // 2], 0.1)
    factor = 1 / distance if flat_applied else distance**2
    return replace(beam, counts=beam.counts * factor, noise=beam.noise * factor)


def blur_along_px(beam: BeamSignal, tilt_deg: float | None) -> Floats:
    """The beam's own width smears it along itself too, stretched by the tilt; the lens's blur is not."""
    return beam.line.sigma_px / float(np.cos(np.radians(tilt_deg or 0.0)) ** 0.75)


def signal_over_range(
    beam: BeamSignal, range_map: RangeMap, blur_px: Floats, wavelength_nm: float, time: datetime
) -> SignalProfile:
    """`beam` has the lens-distance factor in it already."""
    rows = np.arange(len(beam.counts))[::-1]
    rows = rows[rows >= range_map.vanishing_px + MIN_PIXELS_FROM_VANISHING]
    range_m = range_map.range_m(rows)
    return SignalProfile(
        range_m=range_m,
        signal=beam.counts[rows],
        noise=beam.noise[rows],
        wavelength_nm=wavelength_nm,
        time=time,
        saturated=beam.saturated[rows],
        blur_m=blur_px[rows] * range_map.resolution_m(range_m),
    )


def sensitivity(
    signal: SignalProfile, retrieval: Retrieval, image: CorrectedImage, lidar_ratio_sr: float
) -> float | None:
    """Counts per unit of exposure and of attenuated backscatter, over the nearest stretch of the path."""
    if retrieval.profile is None or retrieval.range_min_m is None or Flag.PRECIPITATION in retrieval.flags:
        return None
    near_m, far_m = retrieval.range_min_m, 2 * retrieval.range_min_m
    per_km = path_mean(retrieval.profile.range_m, retrieval.profile.extinction_per_km, near_m, far_m)
    backscatter = per_km + float(molecular_excess_per_km(signal, lidar_ratio_sr)[0])
    unattenuated = signal.signal * np.exp(
        np.minimum(2 * per_km * np.minimum(signal.range_m, far_m) / 1000, 50)
    )
    counts = path_mean(signal.range_m, unattenuated, near_m, far_m)
    return counts / backscatter / image.exposure_scale if min(counts, per_km) > 0 else None
