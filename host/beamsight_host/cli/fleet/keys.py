"""`beamsight fleet keys`."""

import typer

from beamsight_host.cli.fleet_folder import DEFAULT_FLEET_DIR, FleetDir


def keys(fleet_dir: FleetDir = DEFAULT_FLEET_DIR) -> None:
    """Make the keys that sign commands and releases, if there are none, and print what a box must trust.

    `beamsight provision` does this by itself. For any other box, add the printed table to its unit file.

    Example: beamsight fleet keys >> unit.toml
    """
    from beamsight_host.fleet.folder import FleetFolder
    from beamsight_host.fleet.releases.keys import public_key_in

    with FleetFolder(fleet_dir).locked():
        command, release = public_key_in(fleet_dir, "command"), public_key_in(fleet_dir, "release")
    typer.echo(f'\n[management]\ncommand_keys = ["{command}"]\nrelease_keys = ["{release}"]')
