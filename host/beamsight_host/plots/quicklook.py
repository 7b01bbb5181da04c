"""One picture of a run: a window's beam, signal and extinction above, and the whole run below."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure, SubFigure

from beamsight.errors import BeamsightError
from beamsight.measurement import format_time
from beamsight.result import Result
from beamsight_host.plots.history import History
from beamsight_host.plots.style import new_figure, plain_text, save_figure, time_axis
from beamsight_host.plots.time_panels import (
    DAY_S,
    draw_droplets,
    draw_fog_front,
    draw_time_range,
    draw_visibility,
    usual_step_s,
)
from beamsight_host.plots.window_panels import draw_beam, draw_extinction, draw_signal


class Quicklook:
    """Takes results one at a time. With no beam image, as from another lidar, that panel is left out."""

    def __init__(self, title: str = "") -> None:
        self._title = title
        self._history = History()

    def add(self, result: Result) -> None:
        self._history.add(result)

    def save(self, path: Path, truth: Sequence[tuple[datetime, float]] = ()) -> None:
        """`truth` is a simulation's MOR over time."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a unit's name may be in any script
            save_figure(self.figure(truth), path)

    def figure(self, truth: Sequence[tuple[datetime, float]] = ()) -> Figure:
        if (example := self._history.example) is None:
            raise BeamsightError("there is no measurement to plot")
        droplets = bool(np.isfinite(self._history.fog()[2:]).any())
        figure = new_figure(11, 9.6 if droplets else 8.2)
        figure.suptitle(plain_text(self._title or example.measurement.unit), fontweight="bold", fontsize=13)
        grid = figure.add_gridspec(2, 1, height_ratios=(2, 3.9 if droplets else 3))
        _draw_window(figure.add_subfigure(grid[0]), example)
        _draw_run(figure.add_subfigure(grid[1]), self._history, truth, droplets)
        return figure


def _draw_run(
    figure: SubFigure, history: History, truth: Sequence[tuple[datetime, float]], droplets: bool
) -> None:
    heights = {"mor": 1.0, "droplets": 0.6, "extinction": 1.0}
    if not droplets:
        del heights["droplets"]
    panels = figure.subplot_mosaic(
        [[name, "scale" if name == "extinction" else "."] for name in heights],
        width_ratios=(60, 1),
        height_ratios=list(heights.values()),
    )
    draw_visibility(panels["mor"], history, truth)
    draw_time_range(panels["extinction"], panels["scale"], history)
    draw_fog_front(panels["extinction"], history)
    if droplets:
        draw_droplets(panels["droplets"], history)
    time_s = history.series()[0]
    step_s = usual_step_s(time_s)
    for name in heights:
        panels[name].set_xlim((time_s[0] - step_s) / DAY_S, (time_s[-1] + step_s / 8) / DAY_S)
        time_axis(panels[name])
        if name != "extinction":
            panels[name].set_xlabel("")
            panels[name].xaxis.get_offset_text().set_visible(False)


def _draw_window(figure: SubFigure, result: Result) -> None:
    measurement = result.measurement
    value = "no value" if measurement.mor_m is None else f"MOR {measurement.mor_m:,.0f} m"
    if measurement.droplet_radius_um is not None:
        value += f", droplets of {measurement.droplet_radius_um:.1f} µm radius"
    quality = " ".join([measurement.status, *(f"[{flag}]" for flag in measurement.flags)])
    figure.suptitle(plain_text(f"{format_time(measurement.time)}: {value}, {quality}"), fontsize=10)
    if result.image is None:
        signal, extinction = figure.subplots(1, 2)
    else:
        beam, signal, extinction = figure.subplots(1, 3, width_ratios=(1, 2, 2))
        draw_beam(beam, result.image, result)
    draw_signal(signal, result)
    draw_extinction(extinction, result)
