"""`beamsight fleet backup` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight_host.cli.fleet.options import DEFAULT_DATABASE, Database
from beamsight_host.cli.fleet_folder import DEFAULT_FLEET_DIR, FleetDir
from beamsight_host.fleet.extra import need_fleet_extra


def backup(
    output: Annotated[Path, typer.Option(metavar="FILE", help="A ZIP file. It holds keys: keep it private.")],
    database: Database = DEFAULT_DATABASE,
    fleet_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The fleet's keys.  [default: fleet, if it is there]")
    ] = None,
    include: Annotated[
        list[Path] | None,
        typer.Option(
            *("--include", "--login-file", "--rules"),
            metavar="FILE",
            help="A file from outside that folder, such as logins or alert rules. Repeatable.",
        ),
    ] = None,
) -> None:
    """Save the database, the keys and the configuration in one file. The server may be running.

    Example: beamsight fleet backup --output backup.zip --include logins.txt
    """
    need_fleet_extra()
    from beamsight_host.fleet.backup.saving import back_up

    fleet_dir = fleet_dir or (DEFAULT_FLEET_DIR if DEFAULT_FLEET_DIR.is_dir() else None)
    manifest = back_up(output, database, fleet_dir, include or ())
    typer.echo(f"Wrote {output}: {manifest.contents}")
    if fleet_dir is None:
        typer.echo("Notice: it holds no keys, since there is no folder `fleet`; see --fleet-dir", err=True)


def restore(
    file: Annotated[Path, typer.Argument(metavar="BACKUP", help="What `fleet backup` wrote.")],
    database: Database = DEFAULT_DATABASE,
    fleet_dir: FleetDir = DEFAULT_FLEET_DIR,
    config_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="For the files that `backup` took from outside that folder.")
    ] = Path(),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the fleet in the database, and files that differ.")
    ] = False,
) -> None:
    """Bring back a backup, into SQLite or PostgreSQL, whichever it came from.

    Example: beamsight fleet restore backup.zip --database sqlite:///fleet.db
    """
    need_fleet_extra()
    from beamsight_host.fleet.backup.restoring import restore_backup

    manifest, places = restore_backup(file, database, fleet_dir, config_dir, overwrite)
    typer.echo(f"Restored the backup of {manifest.made:%Y-%m-%d %H:%M %Z}: {manifest.contents}")
    for folder in sorted({place.parent for place in places}):
        typer.echo(f"  {folder}: {', '.join(place.name for place in places if place.parent == folder)}")
