"""`beamsight-edge export`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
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
    from beamsight_edge.archive.export import export_archive

    count = export_archive(
        data_dir, output, profiles, health, _time("--since", since), _time("--until", until)
    )
    typer.echo(f"Wrote {count:,} measurement{'' if count == 1 else 's'} to {output}")


def _time(option: str, text: str | None) -> datetime | None:
    from beamsight.formats.frames.times import parse_start

    try:
        return None if text is None else parse_start(text)
    except InputError as error:
        raise InputError(f"{option}: expected a time such as 2026-01-04T12:00Z, got {text!r}") from error
