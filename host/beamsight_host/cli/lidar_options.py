"""The options that `invert` and `scan` share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight.retrieval.registry import METHODS, in_words

MAX_ANGLES = 2000
MAX_NOTICES = 30

Files = Annotated[list[Path], typer.Argument(help="Lidar files, or folders of them.", show_default=False)]
Plot = Annotated[Path | None, typer.Option(help="A picture: .png, .svg or .pdf.")]
Wavelength = Annotated[float | None, typer.Option(help="Picks the elastic channel; a text table needs it.")]
Channel = Annotated[str | None, typer.Option(help="A channel's or a column's name, or a column's number.")]
Elevation = Annotated[float | None, typer.Option(help="Above the horizon; 90 is straight up.")]
Interval = Annotated[
    float | None, typer.Option(help="Between a log's messages, if only its name has a time.")
]
Altitude = Annotated[float | None, typer.Option(help="Above sea level, if the file doesn't say.")]
RangeCorrected = Annotated[
    bool, typer.Option("--range-corrected", help="A text table's signal is already range-corrected.")
]
Shots = Annotated[
    int | None, typer.Option(min=1, help="A text table holds photon counts over this many shots.")
]
Dark = Annotated[list[Path] | None, typer.Option(help="A dark file or folder; may be repeated.")]
DeadTime = Annotated[float | None, typer.Option(help="Of a photon counter.")]
Background = Annotated[float | None, typer.Option(help="In the signal's unit. Default: from the far end.")]
OverlapTable = Annotated[Path | None, typer.Option(help="A table of range_m and overlap.")]
MinRange = Annotated[float | None, typer.Option(help="The first range used. Default: at full overlap.")]
RangeOffset = Annotated[float, typer.Option(help="The file's range of the outgoing pulse.")]
SoundingTable = Annotated[Path | None, typer.Option(help="A table of height_m, pressure_hpa, temperature_c.")]
MolecularModel = Annotated[str, typer.Option(help="bucholtz, or paper for the 1.5 µm paper's formula.")]
LidarRatio = Annotated[
    float, typer.Option("--lidar-ratio", "--lidar-ratio-sr", help="Of the aerosol, in sr.")
]
Method = Annotated[str, typer.Option(help=f"{in_words(METHODS)}.")]
Model = Annotated[str, typer.Option(help="The wavelength model: kim, kruse, naboulsi or grabner.")]


def interval(text: str | None, option: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        near_m, far_m = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{option}: expected two ranges in metres, as in 9000:15000, got {text!r}") from None
    return near_m, far_m


def angles(text: str | None, option: str) -> list[float]:
    """`30,60`, or `first:last:step` with both ends included."""
    if text is None:
        return []
    try:
        if ":" in text:
            first, last, step = map(float, text.split(":"))
            count = min(math.floor((last - first) / step + 1e-9) + 1, MAX_ANGLES + 1)
            values = [round(first + index * step, 6) for index in range(count)]
        else:
            values = [float(part) for part in text.split(",")]
    except (ValueError, ArithmeticError):
        values = []
    if not 0 < len(values) <= MAX_ANGLES or not all(abs(value) <= 720 for value in values):
        raise InputError(
            f"{option}: expected up to {MAX_ANGLES:,} angles, as in 30,60 or 0:90:5, got {text!r}"
        )
    return values


def show_notes(notices: list[str]) -> None:
    for line in notices[:MAX_NOTICES]:
        typer.echo(f"Notice: {line}", err=True)
    if len(notices) > MAX_NOTICES:
        typer.echo(f"Notice: and {len(notices) - MAX_NOTICES:,} more", err=True)


def written(outputs: list[Path | None]) -> str:
    names = ", ".join(map(str, filter(None, outputs)))
    return f"Wrote {names}" if names else "Nothing was saved; add --output out.csv to keep the results."
