"""`beamsight-edge update`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight.formats.unit.reader import load_unit
from beamsight_common.cli.app import new_app
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, DataDir, UnitFile
from beamsight_edge.management.install import current_version, install_release
from beamsight_edge.management.releases import Releases

app = new_app()


@app.command()
def update(
    bundle: Annotated[Path | None, typer.Argument(help="A bundle made by `beamsight release`.")] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    unit: UnitFile = None,
) -> None:
    """Install a signed release from a file, or show which release runs.

    The service switches to it after its next measurement, and rolls back unless it proves healthy.

    Example: sudo -u beamsight beamsight-edge update beamsight-0.2.0-aarch64.bsup
    """
    owner = data_dir.stat().st_uid
    releases = Releases(data_dir)
    if bundle:
        if owner != os.geteuid():
            raise InputError(f"{data_dir}: the service must own its releases; use sudo -u {data_dir.owner()}")
        install_release(bundle, load_unit(unit or data_dir / "unit.toml"), releases)
    state = releases.read()
    typer.echo(f"Current:  {current_version(state)}{', on trial' if state.on_trial else ''}")
    typer.echo(f"Fallback: {state.previous}")
    if state.last_failure:
        typer.echo(f"Last update: {state.last_failure}")
