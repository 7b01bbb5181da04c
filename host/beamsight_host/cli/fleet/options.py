"""Options that the fleet's commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATABASE = "sqlite:///fleet.db"

PasswordFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Holds the broker password; the user is fleet@collector.")
]
CaFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Trust this authority for the broker, not the system's.")
]
CertFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Client certificate for the broker.")]
KeyFile = Annotated[Path | None, typer.Option(metavar="FILE", help="That certificate's key.")]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL", help="Send every alert to this Apprise address, such as json://HOST/PATH. Repeatable."
    ),
]
RulesFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Alert rules, groups, receivers and secrets.  [default: alerts.toml in --fleet-dir]",
    ),
]
Database = Annotated[str, typer.Option(metavar="URL", help="sqlite:///PATH or postgresql://USER@HOST/NAME.")]
