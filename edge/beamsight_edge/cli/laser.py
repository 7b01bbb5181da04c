"""`beamsight-edge laser`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from beamsight.measurement import format_time
from beamsight_common.cli.app import new_app
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, UnitFile
from beamsight_edge.controller.at_the_box import check_controller, check_data_dir, lock_out
from beamsight_edge.controller.lockout import RELEASED, Lockout, by_operator, read_lockout, write_lockout

app = new_app(
    "Show, set or lift the lockout that keeps the laser off. A running service follows within a second.\n\n"
    "Example: sudo beamsight-edge laser resume"
)


@app.command(epilog="Example: beamsight-edge laser status")
def status(data_dir: DataDir = DEFAULT_DATA_DIR, unit: UnitFile = None, as_json: AsJson = False) -> None:
    """Show whether a safety cut or an operator locks the laser out."""
    check_data_dir(data_dir, unit)
    check_controller(data_dir, unit)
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
    """Lock the laser out until `resume`, through restarts too.

    It works with a broken unit file, a full or read-only card, and a wrong clock.
    """
    typer.echo(lock_out(data_dir, unit, by_operator(reason, datetime.now(UTC))))


@app.command(epilog="Example: sudo beamsight-edge laser resume")
def resume(data_dir: DataDir = DEFAULT_DATA_DIR, unit: UnitFile = None) -> None:
    """Lift a safety cut or an operator's lockout. See that the path is clear first.

    An interlock trip is not lifted: that takes the reset button on the box.
    """
    check_data_dir(data_dir, unit)
    check_controller(data_dir, unit)
    write_lockout(data_dir, Lockout(kind="none", time=datetime.now(UTC)))
    typer.echo(
        "No lockout is in force: the laser comes on if the key, the interlock and the camera allow it."
    )
