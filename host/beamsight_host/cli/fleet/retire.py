"""`beamsight fleet retire`."""

from typing import Annotated

import typer

from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.fleet.extra import need_fleet_extra


def retire(
    boxes: Annotated[list[str], typer.Argument(metavar="BOX...", help="The boxes' ids.")],
    database: Database = DEFAULT_DATABASE,
) -> None:
    """Take boxes that are out of service off the dashboard. Their measurements stay.

    Example: beamsight fleet retire a7-north --database sqlite:///fleet.db
    """
    need_fleet_extra()
    from beamsight_host.fleet.database.ingest import retire_units
    from beamsight_host.fleet.database.store import open_database

    with open_database(database) as opened:
        retire_units(opened, boxes)
    typer.echo(f"Retired {', '.join(boxes)}. A box that measures again is listed again.")
