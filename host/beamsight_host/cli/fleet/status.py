"""`beamsight fleet status`."""

import json
from typing import Annotated

import typer

from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.fleet.extra import need_fleet_extra

_TABLE_ROWS = 50


def status(
    database: Database = DEFAULT_DATABASE,
    search: Annotated[str, typer.Option(help="Only boxes with these words in their id or name.")] = "",
    needs_visit: Annotated[bool, typer.Option("--needs-visit", help="Only boxes that need a visit.")] = False,
    limit: Annotated[
        int | None,
        typer.Option(
            min=0, max=10**9, help=f"Most boxes to list; 0 for all.  [default: {_TABLE_ROWS}; in JSON, all]"
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """List the boxes, worst first, with their visibility, age and warnings.

    Example: beamsight fleet status --database sqlite:///fleet.db --search bridge
    """
    need_fleet_extra()
    from beamsight_host.fleet.database.overview import overview
    from beamsight_host.fleet.database.store import open_database
    from beamsight_host.fleet.table import overview_text

    with open_database(database) as opened:
        fleet = overview(
            opened,
            search=search,
            needs_visit=needs_visit,
            limit=_TABLE_ROWS if limit is None and not as_json else limit or None,
        )
    typer.echo(json.dumps(fleet.as_json()) if as_json else overview_text(fleet))
