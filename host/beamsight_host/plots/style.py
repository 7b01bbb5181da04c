"""The one look of every plot. Figures are made without pyplot, so they need no display."""

import io
from datetime import UTC
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from beamsight.errors import InputError
from beamsight.formats.atomic import atomic_path
from beamsight.quality import Status

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#6e6e6e"
STATUS_COLOURS = {Status.OK: BLUE, Status.SUSPECT: ORANGE, Status.INVALID: RED}
PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_DOTS_PER_INCH = 100


def new_figure(width_in: float = 10.0, height_in: float = 6.0) -> Figure:
    mpl.rcParams.update(
        {
            "font.size": 9.5,
            "axes.titlesize": 10.5,
            "axes.titlelocation": "left",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.prop_cycle": f"cycler('color', {[BLUE, ORANGE, GREEN, RED, GREY]})",
            "grid.color": "#e6e6e6",
            "legend.frameon": False,
            "lines.linewidth": 1.4,
        }
    )
    return Figure((width_in, height_in), _DOTS_PER_INCH, layout="constrained")


def check_plot_path(path: Path) -> None:
    """Refuse a bad name for a plot. Call it before a long job."""
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: expected a plot's name ending in one of {', '.join(PLOT_SUFFIXES)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder, expected a file name")


def save_figure(figure: Figure, path: Path) -> None:
    check_plot_path(path)
    with atomic_path(path) as scratch:
        figure.savefig(scratch)


def png_bytes(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()


def plain_text(text: str) -> str:
    """A user's text for a title or a label, where dollar signs would start a formula."""
    return text.replace("$", r"\$")


def time_axis(axes: Axes) -> None:
    locator = AutoDateLocator(tz=UTC, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    axes.set_xlabel("Time (UTC)")


def plain_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis 100, 200, 500 and not in powers of ten. Call it once its limits are set."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1.0,) if high > 1000 * low else (1.0, 2.0, 5.0)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    axis.set_minor_formatter(NullFormatter())
