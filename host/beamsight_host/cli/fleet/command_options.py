"""Options that `fleet send` and `fleet rollout` share."""

from pathlib import Path
from typing import Annotated

import typer

MAX_WAIT_S = 7 * 86_400

FleetBroker = Annotated[
    str | None, typer.Option(metavar="URL", help="[default: the one in FLEET_DIR, else the embedded broker]")
]
CommandKey = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Signs the commands.  [default: FLEET_DIR/command.key]")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object at the end.")]


def seconds(value: float | None) -> float | None:
    """An option's callback, since a plain range lets NaN through."""
    if value is not None and not 0 < value <= MAX_WAIT_S:
        raise typer.BadParameter(f"expected more than 0 and at most {MAX_WAIT_S} seconds")
    return value
