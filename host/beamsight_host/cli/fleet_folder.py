"""The option that names the operator's folder of keys and credentials."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_FLEET_DIR = Path("fleet")

FleetDir = Annotated[
    Path, typer.Option(metavar="DIR", help="The fleet's keys, its broker's address and its credentials.")
]
