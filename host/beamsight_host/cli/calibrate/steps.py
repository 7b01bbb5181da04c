"""Each step as a command of its own."""

from pathlib import Path
from typing import Annotated

import typer

from beamsight_host.cli.calibrate import options

_LIVE = "Default: the live camera."


def dark(
    frames: Annotated[Path | None, typer.Argument(help=f"Frames with the lens capped. {_LIVE}")] = None,
    unit: options.UnitFile = None,
    add: Annotated[bool, typer.Option("--add", help="Keep the present darks, as of another season.")] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    bit_depth: options.BitDepth = None,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Make master darks and the bad-pixel map.

    There is one master for each exposure, gain and temperature. A light leak fails the step.

    Example: beamsight calibrate dark dark/ --unit unit.toml
    """
    from beamsight_host.calibration.report import Step
    from beamsight_host.cli.calibrate.running import Request, run_step

    run_step(
        Step.DARK, Request(unit, frames, work_dir, operator, yes, as_json, output, plot, bit_depth, add=add)
    )


def flat(
    frames: Annotated[Path | None, typer.Argument(help=f"Frames of an evenly lit diffuser. {_LIVE}")] = None,
    unit: options.UnitFile = None,
    dark: Annotated[Path | None, typer.Option(help="The flat's own darks. Default: the dark step's.")] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    bit_depth: options.BitDepth = None,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Make the master flat.

    Saturated or dim frames are refused, and uneven light gets a warning.

    Example: beamsight calibrate flat flat/ --dark flat_dark/ --unit unit.toml
    """
    from beamsight_host.calibration.report import Step
    from beamsight_host.cli.calibrate.running import Request, run_step

    run_step(
        Step.FLAT, Request(unit, frames, work_dir, operator, yes, as_json, output, plot, bit_depth, dark)
    )


def camera(
    frames: Annotated[
        Path | None, typer.Argument(help=f"Pairs at rising exposures, or their exposures.csv. {_LIVE}")
    ] = None,
    unit: options.UnitFile = None,
    output: options.Output = None,
    plot: options.Plot = None,
    bit_depth: options.BitDepth = None,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Measure gain, read noise, linearity and full well.

    Frames that don't record their exposure need an exposures.csv with the columns file, kind (flat or dark)
    and exposure_ms.

    Example: beamsight calibrate camera transfer/ --json
    """
    from beamsight_host.calibration.report import Step
    from beamsight_host.cli.calibrate.running import Request, run_step

    run_step(Step.CAMERA, Request(unit, frames, work_dir, operator, yes, as_json, output, plot, bit_depth))


def range_(
    target_list: Annotated[
        Path | None, typer.Argument(help=f"A CSV with the columns range_m, and frames or pixel. {_LIVE}")
    ] = None,
    unit: options.UnitFile = None,
    target: options.Targets = None,
    add: Annotated[bool, typer.Option("--add", help="Keep the targets of the last attempt.")] = False,
    size: Annotated[str | None, typer.Option(help="WIDTHxHEIGHT, where no frame or master shows it.")] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    allow_laser: options.AllowLaser = False,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Map pixels to ranges from hard targets.

    It takes one target and the optics in the unit file, or three or more and no optics.

    Example: beamsight calibrate range --target 60=board/ --target 210=shed/ --target 720=mast/
    """
    from beamsight_host.calibration.report import Step
    from beamsight_host.cli.calibrate.running import Request, run_step

    request = Request(
        unit, target_list, work_dir, operator, yes, as_json, output, plot,
        targets=target or (), size=size, add=add, allow_laser=allow_laser,
    )  # fmt: skip
    run_step(Step.RANGE, request)


def check(
    frames: Annotated[Path | None, typer.Argument(help=f"Frames of the beam in open air. {_LIVE}")] = None,
    unit: options.UnitFile = None,
    output: Annotated[Path | None, typer.Option(help="A copy of the report (.json).")] = None,
    plot: options.Plot = None,
    allow_laser: options.AllowLaser = False,
    work_dir: options.WorkDir = None,
    operator: options.Operator = None,
    yes: options.Yes = False,
    as_json: options.AsJson = False,
) -> None:
    """Make a trial measurement with the new calibration.

    Example: beamsight calibrate check frames/ --unit unit.toml
    """
    from beamsight_host.calibration.report import Step
    from beamsight_host.cli.calibrate.running import Request, run_step

    request = Request(unit, frames, work_dir, operator, yes, as_json, output, plot, allow_laser=allow_laser)
    run_step(Step.CHECK, request)
