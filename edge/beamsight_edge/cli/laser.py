"""`beamsight-edge laser`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError
from beamsight.formats.unit.reader import load_unit
from beamsight.measurement import format_time
from beamsight_common.cli.app import new_app
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, UnitFile
from beamsight_edge.controller.lockout import RELEASED, Lockout, one_line, read_lockout, write_lockout

app = new_app(
    "Show, set or lift the lockout that keeps the laser off. A running service follows within a second.\n\n"
    "Example: sudo beamsight-edge laser resume"
)


@app.command(epilog="Example: beamsight-edge laser status")
def status(data_dir: DataDir = DEFAULT_DATA_DIR, unit: UnitFile = None, as_json: AsJson = False) -> None:
    """Show whether a safety cut or an operator locks the laser out."""
    _check_box(data_dir, unit)
    lockout = read_lockout(data_dir) or RELEASED
    since = f" since {format_time(lockout.time)}" if lockout.time else ""
    text = (
        f"Locked out{since}: {lockout.reason}."
        if lockout.active
        else "No lockout is in force: the laser may be emitting."
    )
    typer.echo(lockout.model_dump_json() if as_json else text)


@app.command(epilog='Example: sudo beamsight-edge laser off --reason "cleaning the window"')
def off(
    data_dir: DataDir = DEFAULT_DATA_DIR,
    unit: UnitFile = None,
    reason: Annotated[str, typer.Option(help="Shown in the box's health.")] = "switched off at the box",
) -> None:
    """Lock the laser out until `resume`, through restarts too."""
    _check_box(data_dir, unit)
    write_lockout(data_dir, Lockout(kind="operator", reason=one_line(reason), time=datetime.now(UTC)))
    typer.echo(
        "The laser is locked out. Before working near the beam, also turn the key off and take it out."
    )


@app.command(epilog="Example: sudo beamsight-edge laser resume")
def resume(data_dir: DataDir = DEFAULT_DATA_DIR, unit: UnitFile = None) -> None:
    """Lift a safety cut or an operator's lockout. See that the path is clear first.

    An interlock trip is not lifted: that takes the reset button on the box.
    """
    _check_box(data_dir, unit)
    write_lockout(data_dir, Lockout(kind="none", time=datetime.now(UTC)))
    typer.echo(
        "No lockout is in force: the laser comes on if the key, the interlock and the camera allow it."
    )


def _check_box(data_dir: Path, unit_file: Path | None) -> None:
    """So that a mistyped folder can't pass for a laser switched off."""
    if not data_dir.is_dir():
        raise InputError(f"{data_dir}: no such folder; give the service's --data-dir")
    unit = load_unit(unit_file or data_dir / "unit.toml")
    if unit.controller.port is None:
        raise InputError(f"{unit.path}: has no [controller] port, so this box can't switch its laser")
