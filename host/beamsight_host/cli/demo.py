"""`beamsight demo`."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_host.cli.progress import progress_bar

app = new_app()


@app.command()
def demo(
    output: Annotated[Path, typer.Option(help="Folder for the results and the quicklook.")] = Path(
        "demo-output"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Other noise, sensor flaws and patches.")] = 0,
    fleet: Annotated[
        bool, typer.Option("--fleet", help="Start simulated boxes and the dashboard instead, until Ctrl-C.")
    ] = False,
    boxes: Annotated[int, typer.Option(min=1, max=16, help="With --fleet: how many boxes.")] = 4,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="With --fleet: the dashboard's port.")] = 8080,
    data_dir: Annotated[Path | None, typer.Option(help="With --fleet: keep its data in this folder.")] = None,
) -> None:
    """Measure a simulated morning with fog rolling in, and print retrieved against true visibility.

    Example: beamsight demo --output demo-output
    """
    if fleet:
        from beamsight_host.fleet.demo import run_fleet_demo

        run_fleet_demo(port=port, boxes=boxes, data_dir=data_dir)
        return
    from beamsight_host.demo import FILES, WINDOWS, report, run_demo

    with progress_bar("Measuring a simulated morning", WINDOWS) as show:
        pairs = run_demo(output, seed, show)
    typer.echo(report(pairs))
    typer.echo(f"Wrote {', '.join(FILES)} in {output}")
