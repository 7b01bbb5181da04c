"""`beamsight hil`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight.errors import InputError, import_extra
from beamsight_common.cli.app import new_app

app = new_app()


@app.command(epilog="Example: beamsight hil --bench /dev/beamsight-controller --unit unit.toml --attended")
def hil(
    output: Annotated[Path, typer.Option(help="The folder for junit.xml and report.txt.")] = Path(
        "hil-output"
    ),
    uf2: Annotated[
        Path | None,
        typer.Option(help="MicroPython for the Pico. On a bench, it lets the tests erase the board."),
    ] = None,
    bench: Annotated[
        str | None, typer.Option(metavar="PORT", help="A real controller's serial port.  [default: emulated]")
    ] = None,
    unit: Annotated[Path | None, typer.Option(help="The bench's unit file, for its name and camera.")] = None,
    attended: Annotated[
        bool,
        typer.Option("--attended", help="A person works the bench's key, interlock and cable when asked."),
    ] = False,
    emit: Annotated[bool, typer.Option("--emit", help="Let the tests switch the bench's laser on.")] = False,
    only: Annotated[str | None, typer.Option(help="Run the tests whose names hold this word.")] = None,
) -> None:
    """Test the laser controller, the flasher and the safety cut, and write an acceptance report.

    With no options it runs on an emulated Pico, for a few minutes. On a bench, stop the service first.
    """
    for module in ("pytest", "usb", "mpremote", "mpy_cross", *(() if bench else ("rp2040py",))):
        import_extra(module, "hil", "The rig suite")
    if not bench and (unit or attended or emit):
        raise InputError("--unit, --attended and --emit are for a real controller; add --bench PORT")
    from beamsight_host.hil.acceptance import Plan, run_acceptance

    report, finished = run_acceptance(Plan(bench, uf2, unit, attended, emit, only), output)
    typer.echo(report.text(), nl=False)
    typer.echo(f"Wrote {output / 'report.txt'} and {output / 'junit.xml'}.", err=True)
    raise typer.Exit(0 if report.passed and finished else 1)
