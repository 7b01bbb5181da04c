"""`beamsight release`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight_common.cli.app import new_app
from beamsight_host.cli.fleet_folder import DEFAULT_FLEET_DIR, FleetDir

app = new_app()


@app.command()
def release(
    source: Annotated[Path, typer.Argument(help="A Beamsight checkout, or its wheel.")] = Path(),
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: beamsight-VERSION-MACHINE.bsup]")
    ] = None,
    fleet_dir: FleetDir = DEFAULT_FLEET_DIR,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Signs it.  [default: FLEET_DIR/release.key]")
    ] = None,
    machine: Annotated[str, typer.Option(help="What `uname -m` prints on the boxes.")] = "aarch64",
    python_version: Annotated[str, typer.Option(help="The boxes' Python.")] = "3.11",
    wheels: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Take the dependencies from here, not from an index.")
    ] = None,
    code_only: Annotated[
        bool, typer.Option("--code-only", help="Leave out the dependencies: about 1 MB, for a metered link.")
    ] = False,
) -> None:
    """Build and sign an update that a box installs with no package index.

    The version is the checkout's, in shared/beamsight/version.py. A box takes only a newer one than it runs.

    Example: beamsight release --code-only
    """
    from beamsight_host.fleet.releases.building import build_release
    from beamsight_host.fleet.releases.keys import load_signing_key
    from beamsight_host.fleet.releases.wheels import Target

    if code_only and wheels:
        raise InputError("--code-only leaves out the dependencies, so it can't go with --wheels")
    signing_key = load_signing_key(key or fleet_dir / "release.key")
    target = None if code_only else Target(machine, python_version)
    typer.echo("Building…" if code_only else "Building, and gathering the dependencies…", err=True)
    path, manifest = build_release(source, signing_key, output, target, wheels)
    size = f"{len(manifest.wheels)} wheel(s), {path.stat().st_size / 1e6:,.1f} MB"
    typer.echo(f"Wrote {path}: release {manifest.version}, {size}, signed.")
    typer.echo(
        f"Put it on a web server, then: beamsight fleet rollout {shlex.quote(str(path))} --url URL --all"
    )
