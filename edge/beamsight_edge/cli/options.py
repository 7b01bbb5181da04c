"""What the box's commands have in common."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA_DIR = Path("/var/lib/beamsight")

DataDir = Annotated[Path, typer.Option("--data-dir", help="The box's data folder.")]
UnitFile = Annotated[
    Path | None, typer.Option("--unit", help="The unit file.  [default: DATA_DIR/unit.toml]")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
