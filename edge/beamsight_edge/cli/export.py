"""`beamsight-edge export`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, DataDir

app = new_app()


@app.command()
def export(
    output: Annotated[Path, typer.Option(help="The measurements: .csv, .json or .nc.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
    profiles: Annotated[Path | None, typer.Option(help="Also write the profiles to this CSV.")] = None,
    health: Annotated[Path | None, typer.Option(help="Also write the health records to this CSV.")] = None,
    since: Annotated[
        str | None, typer.Option(help="From this date or time, in UTC unless it has a zone.")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Up to, but not including, this date or time.")] = None,
) -> None:
    """Write the archive to a file, whether or not the service is running.

    Example: beamsight-edge export --data-dir data --output out.csv --since 2026-01-04
    """
    from beamsight.formats.times.parsing import parse_utc
    from beamsight_edge.archive.export import export_archive

    start = None if since is None else parse_utc(since, "--since")
    end = None if until is None else parse_utc(until, "--until")
    count = export_archive(data_dir, output, profiles, health, start, end)
    typer.echo(f"Wrote {count:,} measurement{'' if count == 1 else 's'} to {output}")
