"""`beamsight-edge run`."""

from typing import Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_common.cli.logs import log_to_stderr
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, DataDir, UnitFile

app = new_app()


@app.command()
def run(
    data_dir: DataDir = DEFAULT_DATA_DIR,
    unit: UnitFile = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate the camera and the air.")] = False,
    averaging_s: Annotated[
        float | None, typer.Option(help="The length of a window.  [default: the unit file's, or 60]")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(help="Send to this broker, mqtt[s]://HOST:PORT, not to the unit file's.")
    ] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65_535, help="The alignment page's port.")] = None,
    unit_id: Annotated[str | None, typer.Option(help="The simulated box's id.")] = None,
    weather: Annotated[
        str | None,
        typer.Option(help="The simulated air, as KIND[:MOR_M], such as fog:200, rain:1500 or fog-bank:8000."),
    ] = None,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many measurements.")] = None,
) -> None:
    """Measure until stopped, and print each measurement as a line of JSON once it is stored.

    Example: beamsight-edge run --simulate --data-dir data --averaging-s 1
    """
    from beamsight_edge.service.configuration import Overrides
    from beamsight_edge.service.process import serve

    log_to_stderr()
    overrides = Overrides(simulate, averaging_s, broker, port, unit_id, weather)
    raise typer.Exit(serve(data_dir, unit, overrides, count))
