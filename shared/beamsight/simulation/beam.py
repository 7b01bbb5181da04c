"""The beam's image, in electrons a second, far end up.

A length dz of beam at range z sends P T(z) T(r) β(θ) A dz / r² into the lens, and dz / r² = dα / D, with
α the parallax and D the baseline. Single scattering only. Each short length is drawn as a Gaussian spot,
as wide as the beam appears there, widened by the lens and the pixel.
"""

from dataclasses import dataclass

import numpy as np

from beamsight.arrays import Floats, Image
from beamsight.simulation.air import RANGES_M, running_integral
from beamsight.simulation.instrument import Instrument
from beamsight.simulation.scene import Scene

_FINE_ROWS, _FINE_STEP_PX, _COARSE_STEP_PX = 40, 0.125, 0.5
_SPOTS_A_PATCH = 128
_REACH_SIGMAS = 5.5


@dataclass(frozen=True, eq=False)
class _Patch:
    """Neighbouring spots, each the product of a profile along the beam and one across it."""

    place: tuple[slice, slice]
    along: Image
    across: Image

    def add_to(self, image: Image, electrons_per_s: Floats) -> None:
        image[self.place] += (self.along.T * electrons_per_s.astype(np.float32)) @ self.across


class BeamPainter:
    """Holds the spots of one pointing, so that new air costs only a few small matrix products."""

    def __init__(self, instrument: Instrument, shift_px: float, sideways_px: float) -> None:
        self.pointing = (shift_px, sideways_px)
        self._instrument = instrument
        vanishing = float(instrument.row_of(np.inf, shift_px))
        # Lengths a little past the frame's edge still shed light into it.
        coarse = np.arange(_FINE_ROWS, 1.08 * (instrument.pixels_along - vanishing) + 20, _COARSE_STEP_PX)
        edges = vanishing + np.concatenate([np.arange(0, _FINE_ROWS, _FINE_STEP_PX), coarse])
        self._edges_rad = instrument.parallax_rad(edges, shift_px)
        range_m = instrument.baseline_m / np.tan((self._edges_rad[1:] + self._edges_rad[:-1]) / 2)
        self._groups = [slice(at, at + _SPOTS_A_PATCH) for at in range(0, len(range_m), _SPOTS_A_PATCH)]
        self._patches = [self._patch(range_m[group]) for group in self._groups]

    def add_beam(self, image: Image, scene: Scene) -> None:
        instrument, wavelength_nm = self._instrument, self._instrument.wavelength_nm
        sent = instrument.power_w * scene.power * instrument.photons_per_joule
        collected = sent * scene.window**2 * instrument.collecting_area_m2
        parallax = np.arctan2(instrument.baseline_m, RANGES_M)
        distance_m = np.hypot(RANGES_M, instrument.baseline_m)
        round_trip = np.exp(-scene.air.optical_depth(wavelength_nm) * (1 + distance_m / RANGES_M.clip(0.5)))
        density = round_trip * scene.air.backscatter_per_m_sr(RANGES_M, parallax, wavelength_nm)
        beyond = running_integral(density[::-1], parallax[::-1]) / instrument.baseline_m
        # The light from all ranges past each edge; an obstacle takes its share of what lies behind it.
        past_edge, passing = np.interp(self._edges_rad, parallax[::-1], beyond), 1.0
        unshaded = past_edge.copy()
        for obstacle in sorted(scene.obstacles, key=lambda obstacle: obstacle.range_m):
            stopped = passing * obstacle.cover
            behind = np.interp(obstacle.range_m, RANGES_M, beyond[::-1])
            past_edge -= stopped * np.minimum(unshaded, behind)
            passing -= stopped
            if obstacle.range_m > instrument.nearest_range_m / 2:
                echo = np.interp(obstacle.range_m, RANGES_M, round_trip / distance_m**2)
                spot = collected * stopped * obstacle.reflectance / np.pi * echo
                self._patch(np.array([obstacle.range_m])).add_to(image, np.array([spot]))
        electrons_per_s = collected * np.diff(past_edge)
        # Vanishing light would fill the products with subnormal numbers, which are slow.
        electrons_per_s[electrons_per_s < 1e-6] = 0
        for group, patch in zip(self._groups, self._patches, strict=True):
            patch.add_to(image, electrons_per_s[group])

    def _patch(self, range_m: Floats) -> _Patch:
        instrument, (shift_px, sideways_px) = self._instrument, self.pointing
        row = instrument.row_of(range_m, shift_px)
        slant = instrument.slant_px * (row / (instrument.pixels_along - 1) - 0.5)
        column = (instrument.pixels_across - 1) / 2 + instrument.beam_offset_px + sideways_px + slant
        # The 1/e² radius is two standard deviations, and the divergence is a full angle.
        radius_mm = np.hypot(instrument.beam_radius_mm, instrument.divergence_mrad / 2 * range_m)
        sigma_rad = radius_mm / 2000 / range_m
        blur_px = np.sqrt(instrument.blur_px**2 + 1 / 12)
        sigma_along = np.hypot(sigma_rad / instrument.row_angle_rad(row), blur_px)
        sigma_across = np.hypot(sigma_rad * instrument.ray(row)[1], blur_px)
        rows, along = _gaussians(row, sigma_along, instrument.pixels_along)
        columns, across = _gaussians(column, sigma_across, instrument.pixels_across)
        return _Patch((rows, columns), along, across)


def _gaussians(centre: Floats, sigma: Floats, pixels: int) -> tuple[slice, Image]:
    """Each sums to 1 before the frame's edge cuts it."""
    reach = _REACH_SIGMAS * sigma.max()
    grid = np.arange(int(centre.min() - reach) - 1, int(centre.max() + reach) + 2)
    deviation = (grid - centre[:, None]) / sigma[:, None]
    shapes = np.exp(-0.5 * deviation.clip(-7, 7) ** 2) * (np.abs(deviation) < 7)
    shapes /= shapes.sum(axis=1, keepdims=True)
    inside = (grid >= 0) & (grid < pixels)
    first = max(int(grid[0]), 0)
    return slice(first, first + int(inside.sum())), shapes[:, inside].astype(np.float32)
