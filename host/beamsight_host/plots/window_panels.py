"""The quicklook's panels of one window: the beam, its signal and its extinction."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from beamsight.imaging.records import CorrectedImage
from beamsight.result import Result
from beamsight_host.plots.style import BLUE, GREY, ORANGE, RED, plain_log_axis

# Past the path, the signal is shown far enough to see why it ended.
_SHOWN_PATHS = 1.5


def say_empty(axes: Axes, reason: str) -> None:
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


def draw_beam(axes: Axes, image: CorrectedImage, result: Result) -> None:
    counts = np.where(image.bad, 0, image.counts)
    rows, columns = counts.shape
    low, high = np.percentile(counts, (5, 99.9))
    extent = (image.first_column - 0.5, image.first_column + columns - 0.5, rows - 0.5, -0.5)
    norm = PowerNorm(0.5, low, max(high, low + 1), clip=True)
    axes.imshow(counts, cmap="gray", norm=norm, aspect="auto", extent=extent)
    if result.beam is not None:
        axes.plot(result.beam.line.centre_px, np.arange(rows), color=RED, linewidth=0.7, dashes=(6, 6))
    axes.set(title="Beam, far end up", xlabel="Pixel across", ylabel="Pixel along", xlim=extent[:2])
    axes.grid(False)


def draw_signal(axes: Axes, result: Result) -> None:
    axes.set(title="Range-corrected signal", xlabel="Range (m)")
    if (profile := result.signal) is None:
        return say_empty(axes, "No signal")
    shown = (profile.range_m <= _far_m(result)) & (profile.signal > 0) & np.isfinite(profile.signal)
    if shown.sum() < 2:
        return say_empty(axes, "No signal")
    range_m, peak = profile.range_m[shown], profile.signal[shown].max()
    signal, noise = profile.signal[shown] / peak, profile.noise[shown] / peak
    axes.fill_between(range_m, signal - noise, signal + noise, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(range_m, signal, color=BLUE)
    floor = max(0.8 * signal.min(), 1e-5)
    axes.set(yscale="log", ylim=(floor, 1.15), xlim=(0, range_m[-1]), ylabel="Fraction of its peak")
    plain_log_axis(axes.yaxis)
    return None


def draw_extinction(axes: Axes, result: Result) -> None:
    axes.set(title="Extinction", xlabel="Range (m)")
    profile, measurement = result.extinction, result.measurement
    if profile is None or not np.isfinite(profile.extinction_per_km).any():
        return say_empty(axes, "No profile")
    shown = profile.range_m <= _far_m(result)
    axes.plot(profile.range_m[shown], profile.extinction_per_km[shown], color=BLUE, label="Profile")
    if (mean := measurement.extinction_per_km) is not None:
        path_m = np.array([measurement.range_min_m, measurement.range_max_m], float)
        uncertainty = measurement.extinction_uncertainty_per_km or 0.0
        axes.fill_between(
            path_m, mean - uncertainty, mean + uncertainty, color=ORANGE, alpha=0.25, linewidth=0
        )
        axes.plot(path_m, [mean, mean], color=ORANGE, label="Path mean ± 1σ")
    if (front_m := measurement.fog_front_m) is not None:
        axes.axvline(front_m, ymax=0.8, color=RED, dashes=(4, 2), label=f"Fog front, {front_m:,.0f} m")
    low, high = axes.get_ylim()
    axes.set(ylabel="Per km", ylim=(min(low, 0), 1.3 * high if high > 0 else 1))
    axes.set_xlim(left=0)
    axes.legend(loc="upper left", ncols=2, columnspacing=1)
    return None


def _far_m(result: Result) -> float:
    measurement = result.measurement
    if measurement.range_max_m is None:
        return np.inf if result.image is None else 2000.0
    marked_m = max(measurement.hard_target_range_m or 0, measurement.fog_front_m or 0)
    return max(_SHOWN_PATHS * measurement.range_max_m, 1.1 * marked_m)
