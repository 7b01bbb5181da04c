"""From a command's options to a run of one step, or of all, and to what is printed."""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import typer

from beamsight.errors import InputError
from beamsight.formats.atomic import write_atomic
from beamsight.formats.calibration.bundle import BUNDLE_SUFFIX
from beamsight.formats.calibration.manifest import MAX_PIXELS
from beamsight.formats.frames.skipped import Skipped
from beamsight.formats.unit.reader import load_unit
from beamsight.unit.model import Unit
from beamsight_host.calibration.bench_unit import bench_unit, likely_bit_depth
from beamsight_host.calibration.bundling import check_bundle_path
from beamsight_host.calibration.commissioning import Commissioning
from beamsight_host.calibration.report import Step, StepReport
from beamsight_host.calibration.session import Session
from beamsight_host.calibration.sources.opening import has_camera, open_live
from beamsight_host.calibration.sources.saved import SavedFrames, saved_frames
from beamsight_host.calibration.sources.source import Source
from beamsight_host.calibration.targets import target_from_option
from beamsight_host.cli.calibrate.options import DEFAULT_UNIT, operator_name
from beamsight_host.cli.calibrate.terminal import Terminal
from beamsight_host.plots.style import check_plot_path, save_figure

_CAMERA_STEPS = (Step.DARK, Step.FLAT, Step.CAMERA)


@dataclass(frozen=True)
class Request:
    unit: Path | None
    frames: Path | None
    work_dir: Path | None
    operator: str | None
    yes: bool
    as_json: bool
    output: Path | None = None
    plot: Path | None = None
    bit_depth: int | None = None
    flat_dark: Path | None = None
    targets: Sequence[str] = ()
    size: str | None = None
    add: bool = False
    allow_laser: bool = False


def run_step(step: Step, request: Request) -> None:
    terminal = Terminal(request.yes, request.as_json)
    with open_job(request, _unit_for(step, request), terminal, step) as job:
        _check_outputs(step, request, job.session)
        report, outcome = job.run(step, request.add)
    summary = json.dumps(step_summary(report, job.session))
    if request.plot and outcome.picture:
        save_figure(outcome.picture, request.plot)
    if request.output and request.output.suffix.lower() == ".json":
        write_atomic(request.output, summary)
    elif request.output and report.passed:
        write_atomic(request.output, job.session.master_path(step).read_bytes())
    if request.as_json:
        typer.echo(summary)
    if not report.passed:
        raise InputError(f"{request.frames or job.unit.path}: {report.failure}")
    terminal.tell(_what_next(step, request, job.session))


@contextmanager
def open_job(
    request: Request, unit: Unit, terminal: Terminal, step: Step | None = None
) -> Iterator[Commissioning]:
    """With no step, `request.frames` is a folder that holds every step's frames."""
    with _open_source(request, unit, terminal, step) as source:
        session = Session(unit, request.work_dir, source.camera.serial if source.camera else None)
        yield Commissioning(session, source, terminal, operator_name(request.operator), _shape(request.size))


def step_summary(report: StepReport, session: Session) -> dict[str, object]:
    return {
        **report.model_dump(mode="json", include={"format_version", "step", "findings", "darks", "targets"}),
        "passed": report.passed,
        **report.figures,
        "picture": str(session.picture_path(report.step)),
        "master": str(session.master_path(report.step)) if report.master_id else None,
    }


def named_steps(names: Sequence[str] | None) -> list[Step]:
    words = [word for name in names or () for word in name.lower().replace(",", " ").split()]
    if unknown := [word for word in words if word not in list(Step)]:
        raise InputError(f"--skip {unknown[0]}: expected one of {', '.join(Step)}")
    return [Step(word) for word in words]


def unit_named(path: Path | None) -> Unit:
    if path is None and not DEFAULT_UNIT.exists():
        raise InputError(
            f"there is no {DEFAULT_UNIT} here; name the unit file with --unit, "
            "or practise with `beamsight calibrate --simulate`"
        )
    return load_unit(path or DEFAULT_UNIT)


@contextmanager
def _open_source(request: Request, unit: Unit, terminal: Terminal, step: Step | None) -> Iterator[Source]:
    skipped = Skipped()
    targets = [target_from_option(text, unit.camera.bit_depth, skipped) for text in request.targets]
    all_seen = step == Step.RANGE and targets and not any(target.unseen for target in targets)
    if request.frames is None and has_camera(unit) and not all_seen:
        if request.flat_dark:
            raise InputError("--dark goes with saved flats; the live camera uses the dark step's masters")
        with open_live(unit, terminal, targets, request.allow_laser) as live:
            yield live
        return
    if step and request.frames:
        saved = SavedFrames(unit, terminal, {step: request.frames})
    else:
        saved = saved_frames(request.frames, unit, terminal)
        if targets:
            saved.paths.pop(Step.RANGE, None)
    saved.given, saved.skipped, saved.flat_dark = targets, skipped, request.flat_dark or saved.flat_dark
    yield saved


def _unit_for(step: Step, request: Request) -> Unit:
    if request.unit or DEFAULT_UNIT.exists() or request.frames is None or step not in _CAMERA_STEPS:
        unit = unit_named(request.unit)
        if request.bit_depth not in (None, unit.camera.bit_depth):
            raise InputError(f"{unit.path}: says bit_depth = {unit.camera.bit_depth}; leave out --bit-depth")
        return unit
    bit_depth = request.bit_depth or likely_bit_depth(request.frames)
    if request.bit_depth is None:
        typer.echo(f"Notice: with no unit file or --bit-depth, {bit_depth} bits are assumed", err=True)
    return bench_unit(bit_depth)


def _check_outputs(step: Step, request: Request, session: Session) -> None:
    if request.plot:
        check_plot_path(request.plot)
    if request.output is None or request.output.suffix.lower() == ".json":
        return
    if step == Step.CHECK or request.output.suffix.lower() != BUNDLE_SUFFIX:
        kinds = ".json" if step == Step.CHECK else f"{BUNDLE_SUFFIX} (the master) or .json (the report)"
        raise InputError(f"{request.output}: expected a name ending in {kinds}")
    check_bundle_path(session, request.output)


def _shape(size: str | None) -> tuple[int, int] | None:
    if size is None:
        return None
    typed = re.fullmatch(r"([1-9]\d{1,4}) *[x×] *([1-9]\d{1,4})", size.strip().lower())
    if typed is None or int(typed[1]) * int(typed[2]) > MAX_PIXELS:
        raise InputError(f"--size {size}: expected WIDTHxHEIGHT in pixels, like 1388x1038")
    return int(typed[2]), int(typed[1])


def _what_next(step: Step, request: Request, session: Session) -> str:
    if not session.unit.path.is_file():
        return f"Master: {request.output or session.master_path(step)}"
    later = [one for one in list(Step)[list(Step).index(step) + 1 :] if session.of_this_visit(one) is None]
    words = [f"beamsight calibrate {later[0] if later else 'bundle --install'}"]
    for option, path in (("--unit", request.unit), ("--work-dir", request.work_dir)):
        words += [option, shlex.quote(str(path))] if path else []
    return f"Next: {' '.join(words)}"
