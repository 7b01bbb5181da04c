"""Values along the beams of an elevation scan, on a regular grid of distance and height."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from beamsight.arrays import Floats
from beamsight.errors import InputError
from beamsight.profiles import SignalProfile
from beamsight.retrieval.scans.elevation_scan import Beam, ElevationScan
from beamsight.statistics import local_mean

MAX_CELLS_ACROSS = 400
SHOWN_SNR = 10.0
CELL_STEPS_M = (5, 10, 20, 25, 50, 100, 200, 500, 1000)


@dataclass(frozen=True, eq=False)
class Grid:
    distance_m: Floats
    height_m: Floats
    """Above the lidar."""

    def fill(self, beams: Sequence[tuple[float, Floats, Floats]]) -> Floats:
        """Beams of (elevation in degrees, ranges, values) as an array of (height, distance).

        A cell is interpolated between the two beams beside it, at its own height where both reach that, as
        air is layered, and at its own range otherwise. It is NaN where they hold no value.
        """
        distance_m, height_m = np.meshgrid(self.distance_m, self.height_m)
        range_m, angle = np.hypot(distance_m, height_m), np.arctan2(height_m, distance_m)
        ordered = sorted(
            ((np.radians(deg), ranges, values) for deg, ranges, values in beams), key=lambda b: b[0]
        )
        field = np.full(range_m.shape, np.nan)
        for low, high in pairwise(ordered):
            cells = (angle >= low[0]) & (angle <= high[0]) & (high[0] > low[0])
            fraction = (angle[cells] - low[0]) / max(high[0] - low[0], 1e-12)
            with np.errstate(divide="ignore", invalid="ignore"):
                level = [_along(beam, height_m[cells] / np.sin(beam[0])) for beam in (low, high)]
            arc = [_along(beam, range_m[cells]) for beam in (low, high)]
            by_height, by_range = (near * (1 - fraction) + far * fraction for near, far in (level, arc))
            field[cells] = np.where(np.isnan(by_height), by_range, by_height)
        return field


def grid_for(beams: Sequence[tuple[float, float]]) -> Grid:
    """A grid of square cells that holds beams of (elevation in degrees, last range)."""
    angle, reach_m = np.radians([beam[0] for beam in beams]), np.array([beam[1] for beam in beams])
    ends_m = [np.append(reach_m * turn(angle), 0.0) for turn in (np.cos, np.sin)]
    needed_m = max(float(np.ptp(ends)) for ends in ends_m) / MAX_CELLS_ACROSS
    step_m = next((step for step in CELL_STEPS_M if step >= needed_m), needed_m)
    distance_m, height_m = (
        step_m * (np.arange(np.floor(ends.min() / step_m), max(np.ceil(ends.max() / step_m), 2)) + 0.5)
        for ends in ends_m
    )
    return Grid(distance_m, height_m)


def _along(beam: tuple[float, Floats, Floats], range_m: Floats) -> Floats:
    return np.interp(range_m, beam[1], beam[2], left=np.nan, right=np.nan)


@dataclass(frozen=True, eq=False)
class CrossSection:
    """Arrays of (height, distance), NaN where there is no value."""

    grid: Grid
    signal: Floats
    extinction_per_km: Floats
    aerosol_extinction_per_km: Floats
    uncertainty_per_km: Floats


def cross_section(scan: ElevationScan, max_range_m: float | None = None) -> CrossSection:
    """Out to a range; by default, to where the middle one of the beams grows too noisy to show."""
    if max_range_m is not None and not 0 < max_range_m < np.inf:
        raise InputError(f"max_range_m must be a positive range, got {max_range_m:g} m")
    if max_range_m is None:
        max_range_m = float(np.median([_clear_until_m(beam.signal) for beam in scan.beams]))
    grid = grid_for([(beam.signal.elevation_deg, max_range_m) for beam in scan.beams])
    outside = np.hypot(*np.meshgrid(grid.distance_m, grid.height_m)) > max_range_m

    cell_m = float(np.diff(grid.distance_m)[0])
    beams = [(beam.signal.elevation_deg, _in_cells(beam, cell_m)) for beam in scan.beams]
    fields = (grid.fill([(deg, *quantities[index]) for deg, quantities in beams]) for index in range(4))
    return CrossSection(grid, *(np.where(outside, np.nan, field) for field in fields))


def _in_cells(beam: Beam, cell_m: float) -> list[tuple[Floats, Floats]]:
    """Ranges and values of each of a cross-section's quantities, as means over a cell's length."""
    range_m, solved = beam.signal.range_m, beam.extinction
    gates = int(cell_m / np.median(np.diff(range_m)))
    signal = (range_m, local_mean(beam.signal.signal, gates))
    if solved is None or solved.aerosol_extinction_per_km is None or beam.uncertainty_per_km is None:
        return [signal, *[(range_m, np.full(range_m.size, np.nan))] * 3]
    quantities = (solved.extinction_per_km, solved.aerosol_extinction_per_km, beam.uncertainty_per_km)
    return [signal, *((solved.range_m, local_mean(values, gates)) for values in quantities)]


def _clear_until_m(profile: SignalProfile) -> float:
    clear = np.flatnonzero(local_mean(profile.signal / profile.noise, 9) > SHOWN_SNR)
    return float(profile.range_m[clear[-1] if clear.size else -1])
