"""The commands that make, install and describe a bundle."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beamsight_host.cli.calibrate import options


def bundle(
    unit: options.UnitFile = None,
    output: options.BundleOutput = None,
    install: Annotated[bool, typer.Option("--install", help="Put it into use as well.")] = False,
    skip: options.Skip = None,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    as_json: options.AsJson = False,
) -> None:
    """Make a bundle and its certificate from the steps.

    What was not repeated is kept from the calibration in use.

    Example: beamsight calibrate bundle --unit unit.toml --install
    """
    from beamsight_host.calibration.session import Session
    from beamsight_host.cli.calibrate.finishing import finish
    from beamsight_host.cli.calibrate.running import named_steps, unit_named
    from beamsight_host.cli.calibrate.terminal import Terminal

    session = Session(unit_named(unit), work_dir)
    for step in named_steps(skip):
        session.set_aside(step)
    summary = finish(session, options.operator_name(operator), output, install, Terminal(as_json=as_json))
    if as_json:
        typer.echo(json.dumps(summary))


def install(
    bundle: Annotated[Path, typer.Argument(help="A .bscal file.")], unit: options.UnitFile = None
) -> None:
    """Put a bundle into use, keeping the previous one.

    A damaged bundle, or another camera's, is refused and changes nothing.

    Example: beamsight calibrate install 20260104-1a2b3c4d5e.bscal --unit /var/lib/beamsight/unit.toml
    """
    from beamsight.formats.calibration.install import install_bundle
    from beamsight_host.cli.calibrate.finishing import tell_installed
    from beamsight_host.cli.calibrate.running import unit_named
    from beamsight_host.cli.calibrate.terminal import Terminal

    chosen = unit_named(unit)
    tell_installed(install_bundle(bundle, chosen), chosen, Terminal())


def rollback(unit: options.UnitFile = None) -> None:
    """Swap the installed bundle and the one before it.

    Example: beamsight calibrate rollback --unit unit.toml
    """
    from beamsight.formats.calibration.install import restore_previous_bundle
    from beamsight_host.cli.calibrate.finishing import tell_installed
    from beamsight_host.cli.calibrate.running import unit_named
    from beamsight_host.cli.calibrate.terminal import Terminal

    chosen = unit_named(unit)
    tell_installed(restore_previous_bundle(chosen), chosen, Terminal())


def show(
    bundle: Annotated[Path | None, typer.Argument(help="A .bscal file. Default: the installed one.")] = None,
    unit: options.UnitFile = None,
    as_json: options.AsJson = False,
) -> None:
    """Verify a bundle or a master, and say what it holds.

    Example: beamsight calibrate show calibration.bscal
    """
    from beamsight.formats.calibration.install import installed_path, verified_manifest
    from beamsight_host.cli.calibrate.running import unit_named
    from beamsight_host.cli.calibrate.terminal import Terminal

    path = bundle or installed_path(unit_named(unit))
    manifest = verified_manifest(path)
    if as_json:
        typer.echo(json.dumps({"id": manifest.id, **manifest.model_dump(mode="json")}))
    else:
        Terminal().tell(f"{path}: a {manifest.kind}; every checksum is right.")
        Terminal().show_file(manifest)
