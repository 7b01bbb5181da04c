"""`beamsight calibrate` with no step named."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beamsight_host.cli.calibrate import options

ABOUT = """Commission a unit. With no step named, it leads through them all, then installs the bundle and
writes a certificate. Stop when you like: the same command takes up where you left off.

Example: beamsight calibrate --unit unit.toml

To practise: beamsight calibrate --simulate
"""


def calibrate(
    context: typer.Context,
    unit: options.UnitFile = None,
    frames: Annotated[
        Path | None,
        typer.Option(
            help="A folder of saved frames: dark/, flat/, transfer/, targets.csv and frames/. "
            "Default: the live camera, else the unit file's folder."
        ),
    ] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Practise on a simulated unit.")] = False,
    target: options.Targets = None,
    skip: options.Skip = None,
    restart: Annotated[bool, typer.Option("--restart", help="Repeat the steps that have passed.")] = False,
    install: Annotated[bool, typer.Option(help="Put the new bundle into use.")] = True,
    output: options.BundleOutput = None,
    allow_laser: options.AllowLaser = False,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    if context.invoked_subcommand:
        given = (name for name, value in context.params.items() if value and name != "install")
        if early := next(given, None):
            option = f"--{early.removeprefix('as_').replace('_', '-')}"
            context.fail(f"{option} is for the guided run here; a step's options go after its name")
        return
    from beamsight_host.calibration.bundling import check_bundle_path
    from beamsight_host.calibration.guided import run_all_steps
    from beamsight_host.calibration.report import Step
    from beamsight_host.calibration.sources.simulated import against_truth, practice_unit
    from beamsight_host.cli.calibrate.finishing import finish
    from beamsight_host.cli.calibrate.running import Request, named_steps, open_job, unit_named
    from beamsight_host.cli.calibrate.terminal import Terminal

    if simulate and frames:
        context.fail("--simulate makes its own frames; leave out --frames")
    skipped, terminal = named_steps(skip), Terminal(yes, as_json)
    chosen = practice_unit(unit) if simulate else unit_named(unit)
    request = Request(
        unit, frames, work_dir, operator, yes, as_json, targets=target or (), allow_laser=allow_laser
    )
    with open_job(request, chosen, terminal) as job:
        check_bundle_path(job.session, output)
        if restart:
            job.session.clear()
        outdated = job.done_with_other_frames() if frames else []
        run_all_steps(job, skipped, repeat=[*outdated, Step.RANGE] if target else outdated)
    summary = finish(job.session, job.operator, output, install, terminal)
    if chosen.capture.driver == "simulator" and frames is None:
        terminal.tell(against_truth(job.session))
    if as_json:
        typer.echo(json.dumps(summary))
