"""The quicklook's panels of the whole run: visibility, and extinction over time and range."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from beamsight.arrays import Floats
from beamsight.formats.results.variables import STATUSES
from beamsight.quality import Status
from beamsight_host.plots.history import History
from beamsight_host.plots.style import BLUE, GREEN, GREY, RED, STATUS_COLOURS, plain_log_axis
from beamsight_host.plots.window_panels import say_empty

# Matplotlib counts dates in days since 1970.
DAY_S = 86_400

_RANGE_CELLS = 240
_LONE_WINDOW_S = 60.0
# A colour scale any narrower would show noise as weather.
_MIN_COLOUR_RATIO = 4.0


def usual_step_s(times_s: Floats) -> float:
    steps_s = np.diff(np.unique(times_s))
    return float(np.median(steps_s)) if len(steps_s) else _LONE_WINDOW_S


def draw_visibility(axes: Axes, history: History, truth: Sequence[tuple[datetime, float]]) -> None:
    time_s, mor_m, places = history.series()
    axes.set(title="Visibility", ylabel="MOR (m)", yscale="log")
    true_m = [value for _, value in truth]
    if truth:
        days = [time.timestamp() / DAY_S for time, _ in truth]
        axes.plot(days, true_m, color=GREY, linewidth=1, label="true")
    size = _marker_size(history)
    for place, status in enumerate(STATUSES):
        chosen, colour = places == place, STATUS_COLOURS[status]
        days_chosen = time_s[chosen] / DAY_S
        if status is Status.INVALID and chosen.any():
            along_foot = axes.get_xaxis_transform()
            heights = np.full(len(days_chosen), 0.03)
            axes.plot(days_chosen, heights, "x", color=colour, transform=along_foot, label=str(status))
        elif chosen.any():
            axes.plot(days_chosen, mor_m[chosen], "o", color=colour, markersize=size, label=str(status))
    values_m = np.concatenate([mor_m[np.isfinite(mor_m)], true_m])
    axes.set_ylim((values_m.min() / 1.5, values_m.max() * 1.5) if len(values_m) else (10, 50_000))
    plain_log_axis(axes.yaxis)
    _legend_above(axes)


def draw_droplets(axes: Axes, history: History) -> None:
    time_s, _, radius_um, water_g_per_m3 = history.fog()
    water_axes = axes.twinx()
    axes.set_title("Fog droplets")
    water_axes.grid(False)
    water_axes.spines.right.set_visible(True)
    for side, values, marker, colour, label, headroom in (
        (axes, radius_um, "o", BLUE, "● Radius (µm)", 1.2),
        (water_axes, water_g_per_m3, "+", GREEN, "+ Water (g/m³)", 2.0),
    ):
        side.plot(time_s / DAY_S, values, marker, color=colour, markersize=_marker_size(history))
        side.set_ylabel(label, color=colour)
        side.set_ylim(0, headroom * np.nanmax(values, initial=0) or 1)


def draw_fog_front(axes: Axes, history: History) -> None:
    """Mark the front over the extinction, in the middle of each window."""
    time_s, front_m, _, _ = history.fog()
    if np.isfinite(front_m).any():
        days, size = (time_s - usual_step_s(history.series()[0]) / 2) / DAY_S, _marker_size(history) + 1
        axes.plot(
            days, front_m, "D", color=RED, mec="white", mew=size / 8, markersize=size, label="fog front"
        )
        axes.set_ylim(bottom=0)
        _legend_above(axes)


def draw_time_range(axes: Axes, scale_axes: Axes, history: History) -> None:
    axes.set(title="Extinction along the beam", ylabel="Range (m)")
    kept = sorted(dict(history.profiles).items())
    far_m = max((profile.range_m[-1] for _, profile in kept if profile), default=1.0)
    edges_m = np.linspace(0, far_m, _RANGE_CELLS + 1)
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    # Each profile is followed by a blank column, which has a width only across a gap in time.
    cells = np.full((_RANGE_CELLS, 2 * len(kept)), np.nan)
    for index, (_, profile) in enumerate(kept):
        if profile:
            cells[:, 2 * index] = np.interp(
                middles_m, profile.range_m, profile.extinction_per_km, np.nan, np.nan
            )
    if not (cells > 0).any():
        scale_axes.set_axis_off()
        say_empty(axes, "No profiles")
        return
    ends_s = np.array([time_s for time_s, _ in kept])
    step_s = usual_step_s(ends_s)
    previous_s = np.concatenate([[-np.inf], ends_s[:-1]])
    starts_s = np.where(ends_s - previous_s < 1.5 * step_s, previous_s, ends_s - step_s)
    low, high = np.percentile(cells[cells > 0], (0.5, 99.9))
    widening = max(1.0, np.sqrt(_MIN_COLOUR_RATIO * low / high))
    mesh = axes.pcolormesh(
        np.column_stack([starts_s, ends_s]).ravel() / DAY_S,
        edges_m,
        np.maximum(cells[:, :-1], low / widening),
        norm=LogNorm(low / widening, high * widening),
        rasterized=True,
    )
    axes.grid(False)
    axes.figure.colorbar(mesh, scale_axes, label="Per km")
    plain_log_axis(scale_axes.yaxis)


def _marker_size(history: History) -> float:
    return 4 if history.count < 300 else 1.5


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.0), ncols=4, borderaxespad=0, borderpad=0)
