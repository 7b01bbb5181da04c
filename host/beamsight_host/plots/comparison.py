"""A comparison's series and scatter."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from beamsight.arrays import Floats
from beamsight_host.comparison.comparison import Comparison
from beamsight_host.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    new_figure,
    plain_log_axis,
    plain_text,
    save_figure,
    time_axis,
)

_MARGIN = 1.4  # Above and below the data, on the logarithmic axes.
_GAP_STEPS = 3  # A line is broken where this many readings are missing.
_FEW = 200  # With fewer points, each gets a visible mark.


def plot_comparison(comparison: Comparison, path: Path) -> None:
    figure = new_figure(12, 4.4)
    series, scatter = figure.subplots(1, 2, width_ratios=(2, 1))
    limits_m = _draw_series(series, comparison)
    _draw_scatter(scatter, comparison, limits_m)
    save_figure(figure, path)


def _draw_series(axes: Axes, comparison: Comparison) -> tuple[float, float]:
    """Over the time that both cover. Returns the limits of its MOR axis."""
    sides = (
        ("Lidar", comparison.lidar, comparison.lidar_windows, BLUE),
        ("Reference", comparison.reference, comparison.reference_windows, ORANGE),
    )
    first = max(windows.index[0] for _, _, windows, _ in sides)
    last = min(windows.index[-1] for _, _, windows, _ in sides)
    shown_m = []
    for title, series, windows, colour in sides:
        inside = (windows.index >= first) & (windows.index <= last)
        index, mor_m = windows.index[inside], windows.mor_m[inside]
        label = plain_text(f"{title}: {series.path.name[:36]}")
        _draw_line(axes, index * comparison.settings.averaging_s, mor_m, colour, label)
        shown_m.append(mor_m)
        if series.ceiling_m and windows.censored[inside].any():
            axes.axhline(mor_m.max(), color=colour, linestyle=":", label=f"{title}'s ceiling")
    values_m = np.concatenate(shown_m)
    limits_m = float(values_m.min() / _MARGIN), float(values_m.max() * _MARGIN)
    axes.set(yscale="log", ylim=limits_m, ylabel="MOR (m)")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    plain_log_axis(axes.yaxis)
    time_axis(axes)
    return limits_m


def _draw_line(axes: Axes, seconds: Floats, mor_m: Floats, colour: str, label: str) -> None:
    steps = np.diff(seconds)
    gaps = np.flatnonzero(steps > _GAP_STEPS * np.median(steps if len(steps) else 1)) + 1
    times = (seconds * 1000).astype("datetime64[ms]")
    axes.plot(
        np.insert(times, gaps, times[gaps]),
        np.insert(mor_m, gaps, np.nan),
        color=colour,
        label=label,
        linewidth=1,
        marker=".",
        markersize=5 if len(times) < _FEW else 1,
        rasterized=True,
    )


def _draw_scatter(axes: Axes, comparison: Comparison, limits_m: tuple[float, float]) -> None:
    pairs, overall, ends_m = comparison.pairs, comparison.overall, np.array(limits_m)
    for fraction, opacity in ((0.1, 0.25), (0.2, 0.12)):
        band = (ends_m * (1 - fraction), ends_m * (1 + fraction))
        axes.fill_between(ends_m, *band, color=GREY, alpha=opacity, linewidth=0, label=f"±{fraction:.0%}")
    axes.plot(ends_m, ends_m, color=GREY, linewidth=0.8)
    size, opacity = (6, 1.0) if overall.pairs < _FEW else (2.5, 0.4)
    axes.plot(
        pairs.reference_m, pairs.lidar_m, ".", color=BLUE, markersize=size, alpha=opacity, rasterized=True
    )
    figures = [f"{overall.pairs:,} pairs"]
    figures += [] if overall.correlation is None else [f"r = {overall.correlation:.3f}"]
    figures += [] if overall.median_ratio is None else [f"ratio {overall.median_ratio:.3f}"]
    axes.set(xscale="log", yscale="log", xlim=limits_m, ylim=limits_m, title=", ".join(figures))
    axes.set(xlabel="Reference MOR (m)", ylabel="Lidar MOR (m)")
    axes.legend(loc="lower right")
    axes.tick_params(axis="x", labelrotation=45)
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
