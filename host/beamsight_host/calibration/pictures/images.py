"""What the pictures of frames have in common."""

import numpy as np
from matplotlib.axes import Axes

from beamsight.arrays import Image, Mask
from beamsight.formats.calibration.combining import block_means
from beamsight_host.plots.style import RED

WIDTH_IN, HEIGHT_IN = 9.6, 3.7
# Finer than this shows only noise, and makes the certificate large.
_BLOCKS = 96
_MAX_MARKS = 2000


def show_image(axes: Axes, image: Image, label: str, min_span: float) -> None:
    """Draw an image as stored. The colours span at least `min_span`, so that an even frame looks even."""
    blocks = block_means(image, _BLOCKS)
    low, high = np.percentile(blocks, (0.5, 99.9))
    spare = max(min_span - (high - low), 0) / 2
    extent = (-0.5, image.shape[1] - 0.5, image.shape[0] - 0.5, -0.5)
    drawn = axes.imshow(
        blocks, vmin=low - spare, vmax=high + spare, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.figure.colorbar(drawn, ax=axes, label=label)
    axes.set(xlabel="Column", ylabel="Row")
    axes.grid(False)


def mark_pixels(axes: Axes, marked: Mask) -> None:
    rows, columns = np.nonzero(marked)
    shown = np.random.default_rng(0).permutation(len(rows))[:_MAX_MARKS]
    axes.plot(columns[shown], rows[shown], ".", color=RED, markersize=3, scalex=False, scaley=False)
