"""The pictures of the range step."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from beamsight.imaging.ranging import RangeMap
from beamsight_host.calibration.analysis.range_fit import RangeFit
from beamsight_host.calibration.pictures.images import HEIGHT_IN, WIDTH_IN, show_image
from beamsight_host.calibration.report import SeenTarget
from beamsight_host.calibration.steps.sighting import Sighted
from beamsight_host.plots.style import BLUE, GREY, ORANGE, RED, new_figure, plain_log_axis

_MAX_SPOTS = 6
_SPOTS_HEIGHT_IN = 1.7
_MIN_SPAN_COUNTS = 10.0


def range_picture(
    fit: RangeFit,
    stored: RangeMap,
    path_m: tuple[float, float],
    targets: Sequence[SeenTarget],
    sighted: Sequence[Sighted],
) -> Figure:
    """`stored` is the fit's map, counting pixels in the image as stored."""
    spots = [one for one in sighted if one.spot]
    figure = new_figure(WIDTH_IN, 1.5 * HEIGHT_IN + _SPOTS_HEIGHT_IN * bool(spots))
    plots: Figure | SubFigure = figure
    if spots:
        grid = figure.add_gridspec(2, 1, height_ratios=(1.5 * HEIGHT_IN, _SPOTS_HEIGHT_IN))
        plots, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        for axes, one in zip(below.subplots(1, _MAX_SPOTS), [*spots, *[None] * _MAX_SPOTS], strict=False):
            _draw_spot(axes, one)
    (ranges, resolution), (uncertainty, residuals) = plots.subplots(2, 2)
    range_m = np.geomspace(path_m[0], max(path_m[1], *(target.range_m for target in targets)), 300)
    for axes, title, values in (
        (ranges, "Range", range_m),
        (resolution, "Resolution: the beam in one pixel", stored.resolution_m(range_m)),
        (uncertainty, "Range uncertainty", fit.uncertainty_m(range_m)),
    ):
        axes.semilogy(stored.pixel(range_m), values)
        axes.set(title=title, xlabel="Pixel along the beam", ylabel="Metres")
    ranges.plot(
        [one.pixel for one in targets], [one.range_m for one in targets], "o", color=ORANGE, label="targets"
    )
    ranges.legend()
    for axes in (ranges, resolution, uncertainty):
        plain_log_axis(axes.yaxis)
    _draw_residuals(residuals, stored, targets)
    return figure


def spots_picture(sighted: Sequence[Sighted]) -> Figure:
    """Where there is no map to draw: what the camera saw, or else the targets as given."""
    figure = new_figure(WIDTH_IN, HEIGHT_IN)
    missed = [one for one in sighted if one.image is not None][:2]
    given, *others = figure.subplots(1, 1 + len(missed), squeeze=False)[0]
    targets = [one.target for one in sighted if one.target]
    given.plot([one.pixel for one in targets], [1000 / one.range_m for one in targets], "o")
    for target in targets:
        given.annotate(f" {target.range_m:g} m", (target.pixel, 1000 / target.range_m))
    given.set(
        title="Right distances lie on a line", xlabel="Pixel along the beam", ylabel="1 / distance (per km)"
    )
    for axes, one in zip(others, missed, strict=True):
        if one.image is not None and one.finding:
            show_image(axes, one.image, "Counts", _MIN_SPAN_COUNTS)
            axes.set_title(f"{one.finding.name}: not found")
    return figure


def _draw_spot(axes: Axes, sighted: Sighted | None) -> None:
    axes.set_axis_off()
    if sighted and sighted.spot and sighted.target:
        axes.imshow(sighted.spot.cutout, cmap="gray", interpolation="nearest")
        axes.plot(*sighted.spot.centre_in_cutout, "+", color=RED, markersize=12)
        axes.set_title(f"Spot at {sighted.target.range_m:g} m", fontsize=9)


def _draw_residuals(axes: Axes, stored: RangeMap, targets: Sequence[SeenTarget]) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    for target in targets:
        if target.residual_m is not None:
            from_pixel_m = target.pixel_uncertainty * stored.resolution_m(target.range_m)
            error_m = np.hypot(target.range_uncertainty_m, from_pixel_m)
            fraction, error = 100 * target.residual_m / target.range_m, 100 * error_m / target.range_m
            axes.errorbar(target.range_m, fraction, error, fmt="o", capsize=3, color=BLUE)
    axes.set(title="Residuals: the map less the measured distance", xlabel="Distance (m)", ylabel="%")
