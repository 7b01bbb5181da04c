"""Draws the README's instrument and the walk's figures from the real pipeline. Run `make figures`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle

from beamsight.imaging.frame import Frame
from beamsight.imaging.geometry import unit_range_map
from beamsight.imaging.ranging import RangeMap
from beamsight.pipeline import Pipeline
from beamsight.result import Result
from beamsight.simulation.air import Air
from beamsight.simulation.features import Plume
from beamsight.simulation.instrument import FULL
from beamsight.simulation.lidar import START, SimulatedLidar
from beamsight.simulation.scene import TWILIGHT, Scene
from beamsight.windows import measure_windows
from beamsight_host.plots.style import BLUE, GREEN, GREY, ORANGE, RED, new_figure, plain_log_axis, save_figure

IMAGES = Path(__file__).with_name("images")
SCENE = Scene(Air.with_mor(3000, FULL.wavelength_nm, Plume(250, 25, 3)), TWILIGHT)
WINDOW_FRAMES = 360
MARKED_M = {20: BLUE, 50: ORANGE, 1000: RED}


def instrument_figure(range_map: RangeMap) -> Figure:
    figure = new_figure(11, 3.5)
    sketch, curve = figure.subplots(1, 2, width_ratios=(2.3, 1))
    _sketch(sketch)
    ranges_m = np.geomspace(range_map.range_m(np.array([FULL.pixels_along - 1]))[0], 3000, 200)
    curve.plot(_rows(range_map, ranges_m), ranges_m, color=GREY)
    for range_m, colour in MARKED_M.items():
        row = _rows(range_map, np.array([range_m]))[0]
        curve.plot(row, range_m, "o", color=colour)
        side = {"xytext": (-12, -10), "ha": "right"} if range_m == min(MARKED_M) else {"xytext": (8, 4)}
        label = f"row {row:.0f}: {range_m:,} m"
        curve.annotate(label, (row, range_m), textcoords="offset points", color=colour, **side)
    curve.set(title="Each row of pixels is one range", xlabel="Row", ylabel="Range (m)", yscale="log")
    curve.set_xlim(0, FULL.pixels_along)
    plain_log_axis(curve.yaxis)
    return figure


def _sketch(axes: Axes) -> None:
    """Straight rays from three points of the beam, through the lens, onto the sensor."""
    lens, sensor_start, sensor_along = np.array([2.0, 0.0]), np.array([0.45, -0.2]), np.array([-0.35, -0.94])
    axes.add_patch(Rectangle((0.2, 1.8), 1.3, 0.4, color=GREY))
    axes.text(0.85, 2.0, "Laser", color="white", ha="center", va="center")
    axes.annotate("", (10.5, 2), (1.5, 2), arrowprops={"color": GREEN, "width": 3, "headwidth": 10})
    axes.add_patch(Ellipse(tuple(lens), 0.2, 0.9, angle=20, facecolor="#cfe6f5", edgecolor=GREY))
    axes.plot(*np.column_stack([sensor_start, sensor_start + 1.25 * sensor_along]), color="black", lw=4)
    for (range_m, colour), x in zip(MARKED_M.items(), (5.2, 6.8, 9.7), strict=True):
        point = np.array([x, 2.0])
        along, _ = np.linalg.solve(np.column_stack([sensor_along, point - lens]), lens - sensor_start)
        axes.plot(*np.column_stack([point, sensor_start + along * sensor_along]), "o-", color=colour, lw=1)
        axes.text(x, 2.2, f"{range_m:,} m", color=colour, ha="center")
    axes.annotate("", (2, 1.93), (2, 0.5), arrowprops={"arrowstyle": "<->", "color": GREY})
    axes.text(1.9, 1.15, f"Baseline\n{FULL.baseline_m} m", ha="right", va="center")
    axes.text(2.3, -0.5, "Lens")
    axes.text(0.4, -1.35, "Tilted sensor: the whole beam is in focus")
    axes.text(5.6, 0.1, "The air scatters a little light back.\nThe farther the point, the flatter its ray.")
    axes.set(title="The instrument (not to scale)", xlim=(-0.2, 10.6), ylim=(-1.6, 2.7))
    axes.set_axis_off()


def _rows(range_map: RangeMap, ranges_m: np.ndarray) -> np.ndarray:
    rows = np.linspace(FULL.pixels_along - 1, range_map.vanishing_px + 1, 10_000)
    return np.interp(ranges_m, range_map.range_m(rows), rows)


def image_figure(frame: Frame, result: Result) -> Figure:
    image, beam = result.image, result.beam
    figure = new_figure(11, 3.8)
    whole, strip, sums = figure.subplots(1, 3, width_ratios=(2, 1, 1.6), sharey=True)
    rows, columns = image.counts.shape
    whole.imshow(frame.pixels, cmap="gray", norm=PowerNorm(0.4), aspect="auto")
    whole.add_patch(Rectangle((image.first_column, 0), columns, rows, fill=False, edgecolor=ORANGE))
    whole.set(title="1. One frame, and its strip", xlabel="Column", ylabel="Row (far end up)")
    extent = (image.first_column - 0.5, image.first_column + columns - 0.5, rows - 0.5, -0.5)
    strip.imshow(np.where(image.bad, 0, image.counts), "gray", PowerNorm(0.4), aspect="auto", extent=extent)
    strip.plot(beam.line.centre_px, np.arange(rows), color=RED, linewidth=0.7, dashes=(6, 6))
    strip.set(title="2. A minute's mean", xlabel="Column")
    sums.plot(beam.counts, np.arange(rows), color=BLUE)
    sums.set(title="3. The sum across the beam", xlabel="Counts")
    peak = int(beam.counts.argmax())
    sums.annotate("plume", (beam.counts[peak], peak), (0, -14), textcoords="offset points", ha="right")
    sums.set_ylim(rows, 0)
    for axes in (whole, strip):
        axes.grid(False)
    return figure


def profile_figure(result: Result) -> Figure:
    found, signal, profile = result.measurement, result.signal, result.extinction
    figure = new_figure(11, 3.4)
    left, right = figure.subplots(1, 2, sharex=True)
    shown = signal.range_m <= 1.1 * found.range_max_m
    left.plot(signal.range_m[shown], signal.signal[shown] / signal.signal[0], ".-", markersize=4)
    left.set(title="4. The signal over range: a dot is a row", xlabel="Range (m)", yscale="log")
    left.set_ylabel("Relative to the nearest row")
    plain_log_axis(left.yaxis)
    range_m = np.linspace(0, found.range_max_m, 400)
    true_per_km = SCENE.air.profile_per_km(range_m, FULL.wavelength_nm)
    right.plot(range_m, true_per_km, color=GREY, linewidth=4, alpha=0.35, label="True")
    shown = profile.range_m <= found.range_max_m
    right.plot(profile.range_m[shown], profile.extinction_per_km[shown], color=BLUE, label="Retrieved")
    mean = f"Path mean, {found.extinction_per_km:.2f} /km: MOR {found.mor_m:,.0f} m"
    right.hlines(found.extinction_per_km, found.range_min_m, found.range_max_m, ORANGE, label=mean)
    right.set(title="5. The extinction, and its mean", xlabel="Range (m)", ylabel="Per km", ylim=(0, None))
    right.set_xlim(left=0)
    right.legend()
    return figure


def main() -> None:
    lidar = SimulatedLidar(FULL)
    exposure = lidar.good_exposure(SCENE)
    calibration = lidar.calibration([exposure])
    frames = (lidar.frame(SCENE, exposure, START) for _ in range(WINDOW_FRAMES))
    (result,) = measure_windows(Pipeline(lidar.unit, calibration), frames)
    figures = {
        "instrument": instrument_figure(unit_range_map(lidar.unit, calibration, FULL.shape)),
        "walk-image": image_figure(lidar.frame(SCENE, exposure), result),
        "walk-profile": profile_figure(result),
    }
    for name, figure in figures.items():
        save_figure(figure, IMAGES / f"{name}.png")
    print(result.measurement.model_dump_json(exclude_none=True))
    print(f"True MOR: {lidar.truth(SCENE).mor_m:,.0f} m")


if __name__ == "__main__":
    main()
