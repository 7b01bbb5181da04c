"""The pictures of the dark and flat steps."""

from collections.abc import Sequence

import cv2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from beamsight.arrays import Image, Mask
from beamsight.formats.calibration.series import settings_text
from beamsight.imaging.calibration import MasterDark
from beamsight.imaging.frame import far_end_up
from beamsight.statistics import middle
from beamsight.unit.instrument import FarEnd
from beamsight_host.calibration.pictures.images import HEIGHT_IN, WIDTH_IN, mark_pixels, show_image
from beamsight_host.calibration.report import DarkLevel
from beamsight_host.plots.style import new_figure, plain_log_axis

_MIN_DARK_SPAN_COUNTS = 6.0
_MIN_FLAT_SPAN = 0.04


def dark_picture(dark: MasterDark, hot: Mask, levels: Sequence[DarkLevel]) -> Figure:
    figure = new_figure(WIDTH_IN, HEIGHT_IN)
    left, right = figure.subplots(1, 2)
    show_image(left, np.asarray(cv2.medianBlur(dark.counts, 3), np.float32), "Counts", _MIN_DARK_SPAN_COUNTS)
    mark_pixels(left, hot)
    left.set_title(f"Dark ({settings_text(dark.exposure, dark.temperature_c)}); hot pixels in red")
    timed = [level for level in levels if level.exposure_ms]
    if len({level.exposure_ms for level in timed}) > 1:
        _plot_levels(right, timed)
    else:
        right.hist(dark.counts.ravel(), bins=80, log=True)
        right.set(title="Pixels by level", xlabel="Counts", ylabel="Pixels")
    return figure


def _plot_levels(axes: Axes, levels: Sequence[DarkLevel]) -> None:
    axes.errorbar(
        [level.exposure_ms or 0 for level in levels],
        [level.mean_counts for level in levels],
        [level.noise_counts or 0 for level in levels],
        fmt="o",
        capsize=3,
    )
    axes.set(title="Mean level, and one frame's noise", xlabel="Exposure (ms)", ylabel="Counts", xscale="log")
    plain_log_axis(axes.xaxis)


def flat_picture(flat: Image, marked: Mask, far_end: FarEnd, label: str, marks: str) -> Figure:
    figure = new_figure(WIDTH_IN, HEIGHT_IN)
    left, right = figure.subplots(1, 2)
    show_image(left, flat, label, _MIN_FLAT_SPAN * abs(float(flat.mean())))
    mark_pixels(left, marked)
    left.set_title(f"Flat; {marks} pixels in red")
    upright = far_end_up(flat, far_end)
    for name, cut in (("along the beam, from the far end", upright), ("across the beam", upright.T)):
        right.plot(np.linspace(0, 100, len(cut)), middle(cut[:, :: max(cut.shape[1] // 128, 1)]), label=name)
    right.set(title="Evenness", xlabel="Place in the frame (%)", ylabel=label)
    right.legend()
    return figure
