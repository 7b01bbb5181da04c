"""`beamsight fleet export`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.fleet.extra import need_fleet_extra


def export(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The suffix picks .csv, .json or .nc.")],
    database: Database = DEFAULT_DATABASE,
    unit_id: Annotated[str | None, typer.Option(metavar="ID", help="Only this box.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Only windows that end after this; UTC unless it says.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Only windows that end by this.")] = None,
) -> None:
    """Write the stored measurements to a file, by box and then by time. The collector may be running.

    Example: beamsight fleet export --output out.csv --unit-id a7-north --start 2026-01-04
    """
    need_fleet_extra()
    from beamsight.formats.results.writing import check_outputs, write_results
    from beamsight.formats.times.parsing import parse_utc
    from beamsight_host.fleet.database.history import Selection, read_measurements
    from beamsight_host.fleet.database.overview import unit_detail
    from beamsight_host.fleet.database.store import open_database

    selection = Selection(
        unit_id,
        None if start is None else parse_utc(start, "--start"),
        None if end is None else parse_utc(end, "--end"),
    )
    with open_database(database) as opened:
        check_outputs([output], [opened.path] if opened.path else [])
        if unit_id is not None and unit_detail(opened, unit_id) is None:
            raise InputError(f"{opened.name}: has no box {unit_id!r}; `beamsight fleet status` lists them")
        count = write_results(output, read_measurements(opened, selection))
    typer.echo(f"Wrote {count:,} measurement{'' if count == 1 else 's'} to {output}")
