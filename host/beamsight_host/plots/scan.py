"""Pictures of a scan: a cross-section of extinction, and visibility by direction."""

import textwrap
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator

from beamsight.arrays import Floats
from beamsight.measurement import format_time
from beamsight.profiles import ExtinctionProfile
from beamsight.quality import Status
from beamsight.result import Result
from beamsight.retrieval.integrals import bin_integral
from beamsight.retrieval.scans.cross_section import CrossSection
from beamsight.retrieval.scans.elevation_scan import ElevationScan
from beamsight_host.plots.style import GREY, STATUS_COLOURS, new_figure, plain_log_axis

WIDEST_SECTOR_DEG = 10.0
SHOWN_PATHS = 1.5
"""The map reaches this far past the reported paths, beyond which it is mostly noise."""


def cross_section_figure(scan: ElevationScan, section: CrossSection) -> Figure:
    """Without constants there is no extinction, and the signal is shown in its place."""
    figure = new_figure(8.0, 5.8)
    axes, wavelength_nm = figure.subplots(), scan.beams[0].signal.wavelength_nm
    if scan.constant is None:
        values, label = section.signal, "Range-corrected signal"
        title = textwrap.fill(f"Signal only. The constants are not determined: {scan.reason}", 95)
    else:
        values, label = section.extinction_per_km, "Extinction (1/km)"
        title = f"Extinction at {wavelength_nm:g} nm from two angles (constant within {scan.uncertainty:.0%})"
    distance_km, height_km = section.grid.distance_m / 1000, section.grid.height_m / 1000
    scale = _log_scale(values)
    mesh = axes.pcolormesh(
        distance_km, height_km, np.maximum(values, scale.vmin or 0), norm=scale, rasterized=True
    )
    bar = figure.colorbar(mesh, label=label, shrink=0.8)
    if scan.constant is not None:
        plain_log_axis(bar.ax.yaxis)
    axes.set(title=title, xlabel="Distance (km)", ylabel="Height above the lidar (km)", aspect="equal")
    reach_km = float(max(np.abs(distance_km).max(), height_km.max()))
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for beam in scan.beams:
        angle = np.radians(beam.signal.elevation_deg)
        ends = ([0, reach_km * np.cos(angle)], [0, reach_km * np.sin(angle)])
        axes.plot(*ends, color=GREY, linewidth=0.4, alpha=0.4)
    return figure


def direction_figure(results: Sequence[Result]) -> Figure:
    figure = new_figure(11.5, 5.2)
    azimuths_deg = np.array([(result.signal and result.signal.azimuth_deg) or 0.0 for result in results])
    _draw_map(figure, cast(PolarAxes, figure.add_subplot(1, 2, 1, projection="polar")), azimuths_deg, results)
    _draw_visibility(figure.add_subplot(1, 2, 2), azimuths_deg, results)
    times = [result.measurement.time for result in results]
    figure.suptitle(f"Azimuth scan, {format_time(min(times))} to {format_time(max(times))}")
    return figure


def _draw_map(figure: Figure, axes: PolarAxes, azimuths_deg: Floats, results: Sequence[Result]) -> None:
    """Where a direction was measured twice, the later profile covers the earlier."""
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_title("Extinction over range (km); grey has no value", pad=18)
    half_deg = min(float(np.median(np.diff(np.unique(azimuths_deg)))), WIDEST_SECTOR_DEG) / 2
    reach_m = SHOWN_PATHS * max((result.measurement.range_max_m or 0.0) for result in results) or 1000.0
    sectors = {deg % 360: _seen(result) for deg, result in zip(azimuths_deg.tolist(), results, strict=True)}
    edges_m = np.linspace(0, reach_m, 81)
    rows = {
        deg: _in_cells(one.range_m, one.extinction_per_km, edges_m) for deg, one in sectors.items() if one
    }
    scale, mesh = _log_scale(np.array(list(rows.values()))), None
    for deg in sectors:
        sides = np.radians([deg - half_deg, deg + half_deg])
        if deg in rows:
            values = np.maximum(rows[deg], scale.vmin or 0)[:, None]
            mesh = axes.pcolormesh(sides, edges_m / 1000, values, norm=scale, rasterized=True)
        else:
            axes.fill_between(sides, 0, reach_m / 1000, color=GREY, alpha=0.5, linewidth=0)
    axes.set_ylim(0, reach_m / 1000)
    axes.set_axisbelow(False)
    axes.grid(alpha=0.35)
    axes.yaxis.set_major_locator(MaxNLocator(3))
    for label in axes.get_yticklabels():
        label.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1})
    if mesh is not None:
        plain_log_axis(figure.colorbar(mesh, label="Extinction (1/km)", shrink=0.75, pad=0.06).ax.yaxis)


def _draw_visibility(axes: Axes, azimuths_deg: Floats, results: Sequence[Result]) -> None:
    for status, colour in STATUS_COLOURS.items():
        chosen = [index for index, result in enumerate(results) if result.measurement.status is status]
        if not chosen:
            continue
        if status is Status.INVALID:
            along_foot, foot = axes.get_xaxis_transform(), np.full(len(chosen), 0.02)
            axes.plot(azimuths_deg[chosen], foot, "x", color=colour, label="invalid", transform=along_foot)
            continue
        found = [results[index].measurement for index in chosen]
        mor_m, sigma_m = np.array([(one.mor_m, one.mor_uncertainty_m) for one in found], dtype=np.float64).T
        bars_m = np.minimum(sigma_m, 0.8 * mor_m)
        axes.errorbar(
            azimuths_deg[chosen], mor_m, bars_m, fmt="o", ms=3.5, lw=0.6, color=colour, label=str(status)
        )
    axes.set(title="Visibility by direction", xlabel="Azimuth (°)", ylabel="MOR (m)")
    if any(result.measurement.mor_m for result in results):
        axes.set_yscale("log")
        plain_log_axis(axes.yaxis)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0, handletextpad=0)


def _seen(result: Result) -> ExtinctionProfile | None:
    """Past the optical range, a profile is mostly its boundary value."""
    if (found := result.extinction) is None:
        return None
    gates = max(int(np.searchsorted(found.range_m, result.measurement.optical_range_m or np.inf)), 2)
    return ExtinctionProfile(found.range_m[:gates], found.extinction_per_km[:gates])


def _in_cells(range_m: Floats, values: Floats, edges_m: Floats) -> Floats:
    integral = np.interp(edges_m, *bin_integral(range_m, values), left=np.nan, right=np.nan)
    return np.diff(integral) / np.diff(edges_m)


def _log_scale(values: Floats) -> LogNorm:
    positive = values[values > 0]
    low, high = np.percentile(positive, [3, 99.9]) if positive.size else (0.01, 1.0)
    middle = float(np.sqrt(low * high))
    return LogNorm(min(max(low, high / 1000), middle / 1.5), max(high, middle * 1.5))
