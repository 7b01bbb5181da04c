"""`beamsight-edge selftest`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from beamsight_common.cli.app import new_app
from beamsight_common.cli.logs import log_to_stderr
from beamsight_edge.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, UnitFile

app = new_app()


@app.command()
def selftest(
    data_dir: DataDir = DEFAULT_DATA_DIR,
    unit: UnitFile = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Test a simulated box.")] = False,
    as_json: AsJson = False,
) -> None:
    """Check the unit file, camera, calibration, archive, card and clock. Exits with 1 if any fails.

    The laser stays as it is. While the service runs, its newest measurement stands for the camera.

    Example: sudo -u beamsight beamsight-edge selftest
    """
    from beamsight.health import check_verdict
    from beamsight_edge.clock import SystemClock
    from beamsight_edge.health.checks import passes
    from beamsight_edge.service.configuration import Overrides, unit_as_written
    from beamsight_edge.service.selftest import self_test

    log_to_stderr()
    checks = []
    for check in self_test(unit_as_written(data_dir, unit, Overrides(simulate)), data_dir, SystemClock()):
        checks.append(check)
        if not as_json:
            typer.echo(f"{check_verdict(check.name, check.passed)}  {check.name:13}{check.detail}")
    if as_json:
        typer.echo(json.dumps({"passed": passes(checks), "checks": list(map(asdict, checks))}))
    raise typer.Exit(0 if passes(checks) else 1)
