"""The options that the calibration commands share."""

import getpass
from pathlib import Path
from typing import Annotated

import typer

from beamsight.formats.printable import printable

DEFAULT_UNIT = Path("unit.toml")

UnitFile = Annotated[Path | None, typer.Option("--unit", help="The unit file. Default: unit.toml.")]
WorkDir = Annotated[
    Path | None, typer.Option(help="Where the steps are kept. Default: unit-calibration, beside unit.toml.")
]
Operator = Annotated[str | None, typer.Option(help="Your name, for the certificate. Default: your login.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and ask nothing.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Ask nothing, as in a script.")]
AllowLaser = Annotated[bool, typer.Option("--allow-laser", help="Fire the laser without asking each time.")]
Plot = Annotated[Path | None, typer.Option(help="A copy of the picture: .png, .svg or .pdf.")]
Output = Annotated[Path | None, typer.Option(help="A copy of the master (.bscal) or of the report (.json).")]
BundleOutput = Annotated[
    Path | None, typer.Option(help="The bundle (.bscal); its certificate goes beside it.")
]
BitDepth = Annotated[
    int | None,
    typer.Option(min=8, max=16, help="The camera's bits, where there is no unit file. Default: 12."),
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="<target>",
        help="DISTANCE=FRAMES, DISTANCE=PIXEL, or DISTANCE for the live camera. Repeat for each.",
    ),
]
Skip = Annotated[
    list[str] | None, typer.Option(metavar="<step>", help="A step to do without, such as camera. Repeatable.")
]


def operator_name(given: str | None) -> str:
    try:
        name = given or getpass.getuser()
    except (KeyError, OSError):
        return ""
    return " ".join(printable(name).split())[:200]
